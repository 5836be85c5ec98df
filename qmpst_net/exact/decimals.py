"""The language's arithmetic on `Decimal`s, to the precision of the current context."""

import decimal
import functools
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

Number = Decimal | int


def pi() -> Decimal:
    return _pi(decimal.getcontext().prec)


@functools.cache
def _pi(digits: int) -> Decimal:
    """The fixed point of x + sin x, which triples the correct digits at each step."""
    x = Decimal(math.pi)
    for _ in range(math.ceil(math.log(digits / 15, 3))):
        x += _series(x, x, 1)
    return x


def _series(x: Decimal, term: Decimal, power: int) -> Decimal:
    """Taylor's, of the sine or the cosine, from its first term."""
    total, square = term, x * x
    while True:
        term *= -square / ((power + 1) * (power + 2))
        if total + term == total:
            return total
        total, power = total + term, power + 2


def _sin(angle: Number) -> Decimal:
    x = Decimal(angle).remainder_near(2 * pi())
    return _series(x, x, 1)


def _cos(angle: Number) -> Decimal:
    return _series(Decimal(angle).remainder_near(2 * pi()), Decimal(1), 0)


def _asin(sine: Number) -> Decimal:
    """Each step turns back by the sine of what is left, and so triples the correct digits."""
    cosine = Decimal(1 - sine * sine).sqrt()
    x = Decimal(math.atan2(sine, cosine))
    for _ in range(4):
        x += sine * _cos(x) - cosine * _sin(x)
    return x


def _log2(x: Number) -> Decimal:
    """Exact for a power of 2, as it is on doubles, since `floor` may follow."""
    power = Decimal(x).ln() / Decimal(2).ln()
    return Decimal(round(power)) if Decimal(2) ** round(power) == x else power


def _quotient(a: Number, b: Number) -> Number:
    """Rounded down, where `Decimal` rounds towards 0."""
    if isinstance(a, int) and isinstance(b, int):
        return a // b
    return Decimal(math.floor(Decimal(a) / b))


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: Decimal(a) / b,
    "//": _quotient,
    "%": lambda a, b: a - b * _quotient(a, b),
    "**": lambda a, b: Decimal(a) ** b if b else Decimal(1),
}

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sum": sum,
    "abs": abs,
    "floor": math.floor,
    "sqrt": lambda x: Decimal(x).sqrt(),
    "exp": lambda x: Decimal(x).exp(),
    "log": lambda x: Decimal(x).ln(),
    "log2": _log2,
    "sin": _sin,
    "cos": _cos,
    "tan": lambda x: _sin(x) / _cos(x),
    "atan": lambda x: _asin(x / Decimal(1 + x * x).sqrt()),
    "asin": _asin,
    "acos": lambda x: pi() / 2 - _asin(x),
}
