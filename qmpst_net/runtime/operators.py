"""The language's classical operators and built-in functions."""

import math
import operator
from collections.abc import Callable
from typing import Any

from qmpst_net.runtime.values import INT_MAX, INT_MIN, Seq, require_length
from register_server.faults import Fault


def failure(message: str) -> Fault:
    return Fault("role-error", message)


def _in_range(number: Any) -> Any:
    if type(number) is int:
        if INT_MIN <= number <= INT_MAX:
            return number
        raise failure("overflow: the result does not fit in a 64-bit int")
    if type(number) is not float:
        raise TypeError("arithmetic needs numbers")
    if math.isfinite(number):
        return number
    raise failure("overflow: the result is too large for a real")


def _arithmetic(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*operands: Any) -> Any:
        try:
            return _in_range(function(*operands))
        except ZeroDivisionError:
            raise failure("division by zero") from None
        except OverflowError:
            raise failure(f"overflow in `{name}`") from None
        except ValueError:
            shown = " and ".join(map(str, operands))
            raise failure(f"`{name}` is not defined for {shown}") from None

    return checked


def _times(a: Any, b: Any) -> Any:
    if isinstance(a, str | tuple) or isinstance(b, str | tuple):
        raise TypeError("`*` needs numbers")
    return a * b


def as_list(value: Any) -> Seq:
    """An `expect` meets lists as the tuples that outputs are stored as."""
    if type(value) is Seq:
        return value
    if type(value) is tuple:
        return Seq(list(value))
    raise TypeError("a list is needed")


def _filled(name: str, value: Any) -> Seq:
    if not len(items := as_list(value)):
        raise failure(f"{name}([]): the list is empty")
    return items


def index(sequence: Any, position: int) -> Any:
    if not 0 <= position < len(sequence):
        raise failure(f"index {position} is out of range for a length of {len(sequence)}")
    return sequence[position]


def _zip(left: Any, right: Any) -> Seq:
    if len(left) != len(right):
        raise failure(f"zip of unequal lengths: {len(left)} and {len(right)}")
    require_length(len(left))
    return Seq(list(zip(left, right, strict=True)))


def _range(*bounds: int) -> Seq:
    if bounds[2:] == (0,):
        raise failure("range with a step of 0")
    try:
        return Seq(range(*bounds))
    except OverflowError:
        raise failure("overflow in `range`") from None


def _walkable(value: Any) -> Seq:
    """A `range` costs nothing to make, but a built-in that walks it cannot be interrupted."""
    require_length(len(items := as_list(value)))
    return items


def _extreme(name: str, pick: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda *values: pick(values if len(values) > 1 else _filled(name, _walkable(*values)))


def _total(items: Any) -> Any:
    """Not Python's `sum`, whose rounding differs between versions."""
    total = 0
    for item in _walkable(items):
        total += item
    return _in_range(total)


BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": lambda a, b: _in_range(a + b),
    "-": lambda a, b: _in_range(a - b),
    "*": lambda a, b: _in_range(_times(a, b)),
    "/": _arithmetic("/", operator.truediv),
    "//": _arithmetic("//", operator.floordiv),
    "%": _arithmetic("%", operator.mod),
    "**": _arithmetic("**", math.pow),
    "@": lambda a, b: as_list(a).joined(as_list(b)),
    "xor": operator.xor,
    "==": lambda a, b: 1 if a == b else 0,
    "!=": lambda a, b: 0 if a == b else 1,
    "<": lambda a, b: 1 if a < b else 0,
    "<=": lambda a, b: 1 if a <= b else 0,
    ">": lambda a, b: 1 if a > b else 0,
    ">=": lambda a, b: 1 if a >= b else 0,
}

UNARY: dict[str, Callable[[Any], Any]] = {
    "-": lambda a: _in_range(-a),
    "not": lambda a: 0 if a else 1,
}

BUILTINS: dict[str, Callable[..., Any]] = {
    "hd": lambda xs: _filled("hd", xs)[0],
    "tl": lambda xs: _filled("tl", xs).tail(),
    "pop": lambda xs: (_filled("pop", xs)[0], as_list(xs).tail()),
    "fst": lambda pair: index(pair, 0),
    "snd": lambda pair: index(pair, 1),
    "len": len,
    "range": _range,
    "zip": _zip,
    "sum": _total,
    "min": _extreme("min", min),
    "max": _extreme("max", max),
    "abs": _arithmetic("abs", abs),
    **{
        name: _arithmetic(name, getattr(math, name))
        for name in ("floor", "sqrt", "exp", "log", "sin", "cos", "asin", "acos")
    },
}
