"""Frames, as docs/wire.md defines them: `[version, session, number, items]` in msgpack."""

from collections.abc import Iterator
from typing import Any

from qmpst_net.runtime.packing import MAX_CONTAINERS, MAX_MESSAGE, pack, unpack
from register_server.faults import Fault

WIRE_VERSION = 1
LAUNCHER = "launcher!"  # no role can have this name
REGISTER = "register"

MAX_FRAME = MAX_MESSAGE + 2**20
MESSAGE_CREDIT = 2**26
"""Bytes of untaken payloads that a role may have at one peer, its oldest shot's aside."""

_BATCH = 2**19  # bytes at which a frame takes no more items


class OtherVersion(Fault):
    def __init__(self, version: int) -> None:
        super().__init__("malformed", f"wire version {version}, where ours is {WIRE_VERSION}")
        self.version = version


def decode_frame(data: bytes) -> tuple[str, int, list[Any]]:
    """The session, the frame's number and its items. Any other bytes are `malformed`."""
    if len(data) > MAX_FRAME:
        raise Fault("malformed", f"a frame of {len(data):,} bytes, past the limit of 17 MiB")
    frame = unpack(data)
    form = tuple(map(type, frame)) if type(frame) is list else ()
    if form[:1] == (int,) and frame[0] != WIRE_VERSION:
        raise OtherVersion(frame[0])
    if form == (int, str, int, list):
        return frame[1], frame[2], frame[3]
    raise Fault("malformed", "a frame that is not [version, session, number, items]")


def fits(item: Any, kind: str, form: tuple[type, ...]) -> bool:
    """Whether an item is of a kind, with parts of these types. It is quicker than `match`."""
    return type(item) is list and tuple(map(type, item)) == form and item[0] == kind


def encode_item(item: Any) -> bytes:
    """Refuses what the receiver would, so that an honest sender is never accused."""
    data = pack(item)
    if len(data) > _BATCH:
        if len(data) > MAX_FRAME - _BATCH - 256:
            raise Fault("limit", f"{len(data):,} bytes at once is past the limit of 16 MiB")
        try:
            unpack(data, most := MAX_CONTAINERS - _BATCH - 2)
        except Fault:
            raise Fault("limit", f"over {most:,} lists and tuples at once is too many") from None
    return data


class Sequencer:
    """Numbers the frames of one link, both ways: a reconnect can lose frames without a word."""

    def __init__(self, session: str) -> None:
        self._head = b"\x94" + pack(WIRE_VERSION) + pack(session)
        self._items: list[bytes] = []
        self._sent = 0
        self._received = 0

    def post(self, item: Any) -> None:
        self._items.append(encode_item(item))

    def frames(self) -> Iterator[bytes]:
        """What has been posted, in as few frames as will do."""
        items, self._items = self._items, []
        first = size = 0
        for past, item in enumerate(items, 1):
            size += len(item)
            if size >= _BATCH or past == len(items):
                count = b"\xdd" + (past - first).to_bytes(4, "big")
                yield b"".join([self._head, pack(self._sent), count, *items[first:past]])
                self._sent += 1
                first, size = past, 0

    def admit(self, number: int) -> None:
        if number != self._received:
            fault = "repeated" if number < self._received else "missing"
            raise Fault(
                "malformed", f"frame {number} where {self._received} is due: one is {fault}"
            )
        self._received += 1
