"""Which part of a refused value is at fault, and why. None of it runs for a value that fits."""

import math
from typing import Any

from qmpst_net.runtime.payloads import Mismatch, converter
from qmpst_net.runtime.values import INT_MAX, INT_MIN, Qubit, Seq, describe, frozen, native
from qmpst_net.syntax.types import Type, is_linear

_DEEPEST = 100
_SEQUENCES = (list, tuple, Seq)
_NOT_FINITE = {
    True: "a real must be finite; look for 0/0, or the mean of an empty list",
    False: "a real must be finite; look for an overflow, or a division by zero",
}


def misfit(type_: Type, value: Any, on_wire: bool = False) -> str:
    """For a value that does not fit the type. `on_wire`, its qubits are numbers."""

    def qubit(item: Any) -> None:
        if not (type(item) is int if on_wire else isinstance(item, Qubit)):
            raise Mismatch

    def fits(part: Type, item: Any) -> bool:
        try:
            converter(part)(item, qubit)
        except Mismatch:
            return False
        return True

    if fits(type_, value):
        return "its qubits must be numbered 0, 1, 2, … in order"
    path = ""
    while type_.parts and isinstance(items := native(value), _SEQUENCES):
        parts = type_.parts * len(items) if type_.kind == "list" else type_.parts
        if len(parts) != len(items):
            count = f"{len(items):,} item{'s' * (len(items) != 1)}"
            return f"{_subject(path)} has {count}, but {type_} has {len(parts)}"
        at = next(at for at, part in enumerate(parts) if not fits(part, items[at]))
        path, type_, value = f"{path}[{at}]", parts[at], items[at]
    return f"{_subject(path)} is {describe(value)}, {_objection(type_, native(value))}"


def unfit_output(name: str, value: Any) -> str:
    """For a value that `frozen` refuses."""
    path = name
    for _ in range(_DEEPEST):
        if not isinstance(value := native(value), _SEQUENCES):
            break
        at = next((at for at, item in enumerate(value) if not _is_classical(item)), None)
        if at is None:
            break
        path, value = f"{path}[{at}]", value[at]
    if isinstance(value, _SEQUENCES):
        return "its lists nest too deep, or one holds itself"
    subject = "it" if path == name else f"`{path}`"
    if isinstance(value, Qubit):
        return f"{subject} is a qubit, and an output is classical; measure it, or keep it"
    if isinstance(value, float):
        cure = f"{_NOT_FINITE[math.isnan(value)]}, and output None where there is no value"
        return f"{subject} is {value}, but {cure}"
    reason = _beyond_any_type(value) or (
        f"but an output is a number, a str, None, or a list or tuple of those{_cure(value)}"
    )
    return f"{subject} is {describe(value)}, {reason}"


def _is_classical(value: Any) -> bool:
    try:
        frozen(value)
    except ValueError:
        return False
    return True


def _subject(path: str) -> str:
    return f"item {path}" if path else "the value"


def _beyond_any_type(value: Any) -> str:
    if type(value) is float and not math.isfinite(value):
        return f"but {_NOT_FINITE[math.isnan(value)]}"
    if type(value) is int and not INT_MIN <= value <= INT_MAX:
        return "but an int must fit in 64 bits; use a float, or a list of bits"
    if type(value) is str and not _is_classical(value):
        return "which is not valid Unicode"
    return ""


def _objection(type_: Type, value: Any) -> str:
    if type_.kind == "bit" and type(value) is int:
        return "but a bit is 0 or 1"
    if type_.kind in ("bit", "int") and type(value) is float and math.isfinite(value):
        cure = "convert it with int(x), or an array with .astype(int)"
        return f"a float, where the type is {type_}; {cure}"
    if type_.kind in ("bit", "int", "real", "str", "opaque") and (why := _beyond_any_type(value)):
        return why
    if type_.kind == "opaque":
        return (
            f"but {type_} holds only finite numbers, strs, bytes, None, and lists and dicts "
            "(with str keys) of those"
        )
    cure = _cure(value)
    if isinstance(value, Qubit):
        cure = "; put it in a list or tuple" if is_linear(type_) else "; measure it first"
    elif type_.kind == "list" and not isinstance(value, str) and hasattr(value, "__iter__"):
        cure = "; make it a list with list(x)"
    return f"where the type is {type_}{cure}"


def _cure(value: Any) -> str:
    if isinstance(value, complex):
        return "; use abs(z), or z.real and z.imag"
    if isinstance(value, dict):
        return "; use list(d.items()), or one of its values"
    if isinstance(value, set | frozenset):
        return "; make it a list with sorted(x)"
    if isinstance(value, range) or hasattr(value, "__next__"):
        return "; make it a list with list(x)"
    return ""
