"""CURVE key pairs, in Z85 text."""

from typing import NamedTuple, Self

import zmq
from zmq.utils import z85


class KeyPair(NamedTuple):
    public: str
    secret: str

    @classmethod
    def fresh(cls) -> Self:
        public, secret = zmq.curve_keypair()
        return cls(public.decode(), secret.decode())

    @classmethod
    def from_secret(cls, secret: str) -> Self:
        return cls(zmq.curve_public(secret.encode()).decode(), secret)

    def __repr__(self) -> str:
        return f"KeyPair(public={self.public!r})"


def is_key(text: object) -> bool:
    if not isinstance(text, str) or len(text) != 40 or not text.isascii():
        return False
    digits = [z85.Z85MAP.get(byte) for byte in text.encode()]
    words = [0] * 8
    for position, digit in enumerate(digits):
        if digit is None:
            return False
        words[position // 5] = words[position // 5] * 85 + digit
    return max(words) < 2**32
