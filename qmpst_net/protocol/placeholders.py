"""The values that a skeleton sends: the plainest of their types that meet their conditions."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from qmpst_net.protocol.local import Branch
from qmpst_net.syntax.types import Type

_PLAINEST = {"unit": "None", "bit": "0", "int": "0", "real": "0.0", "str": '""'}
_PLAINEST |= {"qbit": "s.new()", "list": "[]", "opaque": "None"}
_LITERAL = re.compile(r'"([^"\\]*)"|\b(\d+\.\d+(?:e-?\d+)?|\d+)')
_MAX_TRIES = 5000
_MAX_SECONDS = 1.0  # since a condition can call a fn that takes any time
_MAX_CANDIDATES = 60  # for one part
_MAX_LENGTH = 10_000
_MAX_DEPTH = 4


class _Candidate(NamedTuple):
    python: str
    value: Any  # with tuples for lists, and None for qubits


def is_long_row(type_: Type) -> bool:
    return len(type_.parts) > 4 and len(set(type_.parts)) == 1


def plainest(type_: Type) -> str:
    if is_long_row(type_):
        return f"[{plainest(type_.parts[0])} for _ in range({len(type_.parts)})]"
    if type_.kind == "tuple":
        return f"({', '.join(map(plainest, type_.parts))})"
    return _PLAINEST[type_.kind]


def placeholder(branch: Branch, params: Mapping[str, Any]) -> str | None:
    """A Python expression, or None if a short search finds none that meets the condition."""
    where = branch.where
    if not where or not where.test:
        return plainest(branch.payload)
    hints = [
        (int(number) if number.isdigit() else float(number)) if number else text
        for text, number in _LITERAL.findall(where.text)
    ]
    deadline = time.monotonic() + _MAX_SECONDS
    for python, value in islice(
        _candidates(branch.payload, [*hints, *params.values()]), _MAX_TRIES
    ):
        if where.test(where, value, params) is None:
            return python
        if time.monotonic() > deadline:
            break
    return None


def _candidates(type_: Type, hints: Sequence[Any], depth: int = 0) -> Iterator[_Candidate]:
    def some(part: Type) -> list[_Candidate]:
        most = _MAX_CANDIDATES if depth < _MAX_DEPTH else 1
        return list(islice(_candidates(part, hints, depth + 1), most))

    if type_.kind == "tuple":
        options = {part: some(part) for part in set(type_.parts)}
        for parts in _mixtures([options[part] for part in type_.parts]):
            python = f"({', '.join(part.python for part in parts)})"
            yield _Candidate(python, tuple(part.value for part in parts))
    elif type_.kind == "list":
        yield _Candidate("[]", ())
        lengths = [n for n in _scalars("int", hints) if 0 < n <= _MAX_LENGTH]
        for length, item in _mixtures([lengths, some(type_.parts[0])]):
            yield _Candidate(f"[{item.python} for _ in range({length})]", (item.value,) * length)
    elif values := _scalars(type_.kind, hints):
        yield from (_Candidate(repr(value), value) for value in values)
    else:
        yield _Candidate(_PLAINEST[type_.kind], None)


def _scalars(kind: str, hints: Sequence[Any]) -> list[Any]:
    numbers = [
        0,
        1,
        *(hint for hint in hints if isinstance(hint, int | float) and abs(hint) < 2**62),
    ]
    near = [number + offset for offset in (0, 1, -1) for number in numbers]
    near += [-number for number in near]
    values: dict[str, list[Any]] = {
        "bit": [0, 1],
        "int": [*map(int, near), *range(10)],
        "real": [*map(float, near), *((a + b) / 2 for a in numbers[:8] for b in numbers[:8])],
        "str": ["", *(hint for hint in hints if isinstance(hint, str)), "a"],
    }
    return list(dict.fromkeys(values.get(kind, ())))


def _mixtures(options: Sequence[Sequence[Any]]) -> Iterator[list[Any]]:
    """Every way to take one of each, those that take early ones first."""
    queue, seen = [(0,) * len(options)], set()
    for taken in queue:  # grows on the way
        yield [each[position] for each, position in zip(options, taken, strict=True)]
        for part, position in enumerate(taken[:_MAX_CANDIDATES]):
            following = (*taken[:part], position + 1, *taken[part + 1 :])
            if position + 1 < len(options[part]) and following not in seen:
                seen.add(following)
                queue.append(following)
