"""Adding up shots, in memory that grows with the distinct outcomes alone."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from qmpst_net.report.kept import KeptStates
from qmpst_net.report.records import ExpectRate, OutcomeCount, as_json
from qmpst_net.runtime.expectations import Expectation
from register_server.faults import Fault

_Z95 = 1.959963984540054
_Weight = TypeVar("_Weight", int, float)

Outcome = tuple[tuple[str, Any], ...]
"""A shot's outputs, sorted by name."""


class ShotRecord(NamedTuple):
    number: int
    outcome: Outcome
    bloch: Mapping[str, Sequence[float]]
    joint: Sequence[float] | None
    backend: str


class Tally:
    """Shots must come in order, so that sums round alike however they were run."""

    def __init__(self) -> None:
        self.completed = 0
        self.backend: str | None = None
        self.kept = KeptStates()
        # With each outcome's spelling, since a claim can tell 1 from 1.0 and a dict cannot.
        self._counts: Counter[tuple[Outcome, str]] = Counter()

    def add(self, shot: ShotRecord) -> None:
        self._counts[shot.outcome, repr(shot.outcome)] += 1
        self.completed += 1
        self.kept.add(shot.bloch, shot.joint)
        if self.backend != "stabilizer":
            self.backend = shot.backend

    def outcomes(self) -> list[OutcomeCount]:
        counts: Counter[Outcome] = Counter()
        for (outcome, _), count in self._counts.items():
            counts[outcome] += count
        return [OutcomeCount(outputs=outputs, count=n) for outputs, n in in_order(counts)]

    def rate(self, expectation: Expectation) -> ExpectRate:
        held = among = errors = 0
        for (outcome, _), count in self._counts.items():
            judged = expectation.judge(dict(outcome))
            held += count * (judged is True)
            among += count * (judged is not None)
            errors += count * isinstance(judged, Fault)
        note = expectation.note(outcome for outcome, _ in self._counts)
        return ExpectRate(
            text=expectation.text,
            claimed=expectation.probability,
            observed=held / among if among else None,
            interval=wilson(held, among),
            held=held,
            among=among,
            note=f"{note} (in {errors:,} of {self.completed:,} shots)" if errors else note,
        )


def in_order(weights: Mapping[Outcome, _Weight]) -> list[tuple[dict[str, Any], _Weight]]:
    """Each outcome's outputs as JSON, with its weight, in the order of their values."""
    return [
        ({name: as_json(value) for name, value in outcome}, weights[outcome])
        for outcome in sorted(weights, key=_comparable)
    ]


def _comparable(value: Any) -> tuple[int, Any]:
    if isinstance(value, tuple):
        return (3, tuple(map(_comparable, value)))
    return (0, 0) if value is None else (1 + isinstance(value, str), value)


def wilson(held: int, among: int) -> list[float]:
    """The 95% Wilson score interval."""
    if not among:
        return [0.0, 1.0]
    squared = _Z95**2
    centre = (held + squared / 2) / (among + squared)
    half = _Z95 * math.sqrt(held * (among - held) / among + squared / 4) / (among + squared)
    return [centre - half if held else 0.0, centre + half if held < among else 1.0]
