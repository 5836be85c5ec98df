"""Payloads to bytes and back, held to the type that the protocol declares."""

import functools
import math
from collections.abc import Callable
from typing import Any

from qmpst_net.runtime.packing import MAX_MESSAGE, pack, unpack
from qmpst_net.runtime.values import INT_MAX, INT_MIN, Qubit, Seq, frozen, native, require_length
from qmpst_net.syntax.types import Type
from register_server.faults import Fault


class Mismatch(Exception):
    """A value does not fit a type."""


Convert = Callable[[Any, Callable[[Any], Any]], Any]
"""Takes a value and what to do with each qubit in it, and gives the value in the type's shape."""


@functools.lru_cache(maxsize=4096)
def converter(type_: Type, make_list: Callable[[list[Any]], Any] = list) -> Convert:
    """Senders, receivers and `param`s all pass values through this, so they agree on what fits."""
    if type_.kind == "qbit":
        return lambda value, on_qubit: on_qubit(value)
    if type_.kind == "tuple":
        parts = [converter(part, make_list) for part in type_.parts]

        def convert_tuple(value: Any, on_qubit: Callable[[Any], Any]) -> Any:
            items = _sequence(value)
            if len(items) != len(parts):
                raise Mismatch
            return tuple([part(item, on_qubit) for part, item in zip(parts, items, strict=True)])

        return convert_tuple
    if type_.kind == "list":
        each = converter(type_.parts[0], make_list)
        return lambda value, on_qubit: make_list([each(x, on_qubit) for x in _sequence(value)])
    scalar = _SCALARS[type_.kind]
    return lambda value, on_qubit: scalar(value)


def encode(type_: Type, value: Any) -> tuple[bytes, list[Qubit]]:
    """Each qubit is written as its position among the message's qubits."""
    qubits: list[Qubit] = []

    def position(qubit: Any) -> int:
        if not isinstance(qubit, Qubit):
            raise Mismatch
        qubits.append(qubit)
        return len(qubits) - 1

    data = pack(converter(type_)(value, position))
    if len(data) > MAX_MESSAGE:
        raise Fault("limit", f"a message of {len(data):,} bytes is past the limit of 16 MiB")
    return data, qubits


def decode(
    type_: Type, data: bytes, make_list: Callable[[list[Any]], Any]
) -> tuple[Any, list[Qubit]]:
    qubits: list[Qubit] = []

    def fresh(position: Any) -> Qubit:
        if type(position) is not int or position != len(qubits):
            raise Mismatch
        qubits.append(Qubit())
        return qubits[-1]

    plain = unpack(data, MAX_MESSAGE) if _has_nested_lists(type_) else unpack(data)
    return converter(type_, make_list)(plain, fresh), qubits


def classical(type_: Type, value: Any, make_list: Callable[[list[Any]], Any] = list) -> Any:
    """The value as a type without qubits declares it."""
    return converter(type_, make_list)(value, _nothing)


def qubit_count(type_: Type) -> int | None:
    """How many qubits every value of the type holds, or None if that varies."""
    counts = [qubit_count(part) for part in type_.parts]
    if None in counts or (type_.kind == "list" and counts[0]):
        return None
    return (type_.kind == "qbit") + sum(filter(None, counts))


@functools.lru_cache(maxsize=4096)
def _has_nested_lists(type_: Type) -> bool:
    if type_.kind == "list":
        return bool(type_.parts[0].parts) or type_.parts[0].kind == "opaque"
    return type_.kind == "opaque" or any(map(_has_nested_lists, type_.parts))


def _sequence(value: Any) -> Any:
    if type(value) is Seq:
        require_length(len(value))
    elif type(value) not in (list, tuple) and type(value := native(value)) not in (list, tuple):
        raise Mismatch
    return value


def _unit(value: Any) -> None:
    if value is not None and len(_sequence(value)):
        raise Mismatch


def _whole(low: int, high: int) -> Callable[[Any], int]:
    def convert(value: Any) -> int:
        number = value if type(value) is int else native(value)
        if type(number) is int and low <= number <= high:
            return number
        raise Mismatch

    return convert


_int = _whole(INT_MIN, INT_MAX)


def _real(value: Any) -> float:
    number = value if type(value) is float else native(value)
    if type(number) is float and math.isfinite(number):
        return number
    return float(_int(number))


def _str(value: Any) -> Any:
    if not isinstance(value, str):
        raise Mismatch
    return _opaque(value)


def _opaque(value: Any, depth: int = 0) -> Any:
    """Any classical data: also bytes, and maps with str keys."""
    if depth < 100:
        if isinstance(value, list | tuple | Seq):
            return [_opaque(item, depth + 1) for item in value]
        if isinstance(value, dict):
            return {_str(key): _opaque(item, depth + 1) for key, item in value.items()}
    try:
        return value if type(value) is bytes else frozen(value)
    except ValueError:
        raise Mismatch from None


def _nothing(value: Any) -> None:
    raise Mismatch


_SCALARS: dict[str, Callable[[Any], Any]] = {
    "unit": _unit,
    "bit": _whole(0, 1),
    "int": _int,
    "real": _real,
    "str": _str,
    "opaque": _opaque,
    "nothing": _nothing,
}
