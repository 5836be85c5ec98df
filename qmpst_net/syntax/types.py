"""Basic types (the paper's B): what a variable holds and a message carries."""

from __future__ import annotations

from typing import NamedTuple


class Type(NamedTuple):
    """A named tuple, not a dataclass: every role's process imports it, and must start quickly."""

    kind: str  # unit, bit, int, real, str, qbit, tuple, list, opaque, role or nothing
    parts: tuple[Type, ...] = ()  # a tuple's two or more parts, or a list's one item type
    name: str = ""  # of an opaque type

    def __str__(self) -> str:
        match self.kind:
            case "tuple":
                return f"({', '.join(map(str, self.parts))})"
            case "list":
                return "[]" if self.parts[0] == NOTHING else f"list<{self.parts[0]}>"
        return self.name or self.kind


UNIT = Type("unit")
BIT = Type("bit")
INT = Type("int")
REAL = Type("real")
STR = Type("str")
QBIT = Type("qbit")
ROLE = Type("role")  # only of a fn's parameter; expansion removes it
NOTHING = Type("nothing")  # the item type of `[]`, which fits every list type


def tuple_of(*parts: Type) -> Type:
    """`()` is `unit` and `(A)` is `A`."""
    if len(parts) > 1:
        return Type("tuple", parts)
    return parts[0] if parts else UNIT


def list_of(item: Type) -> Type:
    return Type("list", (item,))


def opaque(name: str) -> Type:
    """A classical type of which only the name is known."""
    return Type("opaque", (), name)


def contains(outer: Type, kind: str) -> bool:
    return outer.kind == kind or any(contains(part, kind) for part in outer.parts)


def is_linear(type_: Type) -> bool:
    return contains(type_, "qbit")
