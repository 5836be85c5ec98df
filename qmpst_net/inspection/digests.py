"""A digest of a Python value, by which two processes can tell whether theirs are the same."""

import contextlib
import dataclasses
import functools
import hashlib
import marshal
import sys
from collections import deque
from collections.abc import Collection
from enum import Enum
from numbers import Number
from pathlib import PurePath
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

from qmpst_net.inspection.reach import closure_of, is_users_class
from qmpst_net.inspection.user_files import is_users_file

_DEPTHS = (12, 4, 2)
_MOST_PARTS = 5000  # so that a role with a large data set still starts quickly
_PLAIN = {type(None), bool, int, float, complex, str, bytes}


class _TooLarge(Exception):
    pass


def digest(value: object) -> str:
    """Objects of other packages, such as locks and generators, count by their type alone.

    Of a value with very many parts, only the upper levels count.
    """
    for depth in _DEPTHS:
        with contextlib.suppress(_TooLarge):
            return _digest(value, depth, [_MOST_PARTS])
    return _digest(value, 0, [0])


def _digest(value: object, depth: int, room: list[int]) -> str:
    try:
        own, parts = _contents(value)
    except Exception:  # it has run a user's __iter__ or __repr__
        own, parts = "", []
    room[0] -= len(parts) if depth else 0
    if room[0] < 0:
        raise _TooLarge
    inner = [_digest(part, depth - 1, room) for part in parts] if depth else []
    if issubclass(type(value), dict | set | frozenset):
        inner.sort()  # their order may depend on the process's hash seed
    return _hash(ascii((type(value).__name__, own, len(parts), inner)).encode())


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _contents(value: Any) -> tuple[object, Collection[Any]]:
    """What a value is in itself, and the values in it."""
    kind, numpy = type(value), sys.modules.get("numpy")
    if kind in _PLAIN or issubclass(kind, Number | str | bytearray | range | PurePath | Enum):
        return repr(value), []
    if numpy and issubclass(kind, numpy.ndarray | numpy.generic):
        if value.dtype.hasobject:
            return "", [value.tolist()]
        return (value.shape, str(value.dtype), _hash(value.tobytes())), []
    if issubclass(kind, dict):
        return "", value.items()
    if issubclass(kind, list | tuple | deque) and _PLAIN.issuperset(map(type, value)):
        return _hash(marshal.dumps(list(value), 2)), []  # later versions depend on identity
    if issubclass(kind, list | tuple | deque | set | frozenset):
        return "", value
    if kind is FunctionType and is_users_file(value.__code__.co_filename):
        place = (value.__code__.co_qualname, value.__code__.co_firstlineno)
        return place, [value.__defaults__, value.__kwdefaults__, closure_of(value)]
    if kind is MethodType:
        return "", [value.__func__, value.__self__]
    if kind is functools.partial:
        return "", [value.func, value.args, value.keywords]
    if kind in (staticmethod, classmethod):
        return "", [value.__func__]
    if not issubclass(kind, type) and _is_record(kind):
        return "", [_attributes(value)]
    return str(getattr(value, "__name__", "")) if callable(value) else "", []


def _is_record(kind: type) -> bool:
    bags = (SimpleNamespace, getattr(sys.modules.get("argparse"), "Namespace", None))
    return kind in bags or dataclasses.is_dataclass(kind) or is_users_class(kind)


def _attributes(value: object) -> dict[str, Any]:
    state = object.__getstate__(value)  # a dict, or that and the slots
    parts: tuple[Any, ...] = state if isinstance(state, tuple) else (state,)
    return {
        name: each
        for part in parts
        for name, each in (part or {}).items()
        if not isinstance(getattr(type(value), name, None), functools.cached_property)
    }
