"""Adding up shots, in memory that grows with the distinct outcomes alone."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from qmpst_net.report.intervals import Z95
from qmpst_net.report.kept import KeptStates
from qmpst_net.report.names import by_output
from qmpst_net.report.records import ExpectRate, OutcomeCount, as_json
from qmpst_net.runtime.expectations import Expectation
from register_server.faults import Fault

_Weight = TypeVar("_Weight", int, float)

Outcome = tuple[tuple[str, Any], ...]
"""A shot's outputs, sorted by name."""


class ShotRecord(NamedTuple):
    number: int
    outcome: Outcome
    bloch: Mapping[str, Sequence[float]]
    joint: Sequence[float] | None
    backend: str
    fidelities: Sequence[float | str | None] = ()  # with each target, as the register gives them


class FidelitySums:
    """Of shots whose fidelities are numbers in the same places.

    It adds up their differences from the first shot's, which are mostly 0 and never cancel.
    """

    __slots__ = ("_products", "_sums", "first", "shots")

    def __init__(self, first: Sequence[Any]) -> None:
        self.first = first
        self.shots = 0
        self._sums: dict[int, float] = {}
        self._products: dict[tuple[int, int], float] = {}

    def add(self, fidelities: Sequence[Any]) -> None:
        self.shots += 1
        if fidelities != self.first:
            pairs = enumerate(zip(fidelities, self.first, strict=True))
            moved = [(at, x - first) for at, (x, first) in pairs if x != first]
            for i, x in moved:
                self._sums[i] = self._sums.get(i, 0.0) + x
                for j, y in moved:
                    self._products[i, j] = self._products.get((i, j), 0.0) + x * y

    def mean(self, at: int) -> float | str | None:
        first: float | str | None = self.first[at]
        if not isinstance(first, float):
            return first
        return min(max(first + self._sums.get(at, 0.0) / self.shots, 0.0), 1.0)

    def scatter(self, i: int, j: int) -> float:
        """The sum of the products of two fidelities' deviations from their means."""
        sums = self._sums
        return self._products.get((i, j), 0.0) - sums.get(i, 0.0) * sums.get(j, 0.0) / self.shots


class Batch(NamedTuple):
    """Shots with the same outputs, which count for the same averages."""

    outcome: Outcome
    shots: int
    fidelities: FidelitySums | None


class Tally:
    """Shots must come in order, so that sums round alike however they were run."""

    def __init__(self) -> None:
        self.completed = 0
        self.backend: str | None = None
        self.kept = KeptStates()
        # With each outcome's spelling, since a claim can tell 1 from 1.0 and a dict cannot.
        self._counts: Counter[tuple[Outcome, str]] = Counter()
        self._fidelities: dict[tuple[Outcome, str, object], FidelitySums] = {}

    def add(self, shot: ShotRecord) -> None:
        spelling = repr(shot.outcome)
        self._counts[shot.outcome, spelling] += 1
        if fidelities := shot.fidelities:
            gaps = tuple([type(each) is float or each for each in fidelities])
            key = shot.outcome, spelling, gaps
            if (sums := self._fidelities.get(key)) is None:
                sums = self._fidelities[key] = FidelitySums(fidelities)
            sums.add(fidelities)
        self.completed += 1
        self.kept.add(shot.bloch, shot.joint)
        if self.backend != "stabilizer":
            self.backend = shot.backend

    def outcomes(self) -> list[OutcomeCount]:
        counts: Counter[Outcome] = Counter()
        for (outcome, _), count in self._counts.items():
            counts[outcome] += count
        return [OutcomeCount(outputs=outputs, count=n) for outputs, n in in_order(counts)]

    def batches(self) -> list[Batch]:
        if self._fidelities:
            return [Batch(key[0], sums.shots, sums) for key, sums in self._fidelities.items()]
        return [Batch(outcome, count, None) for (outcome, _), count in self._counts.items()]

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
    listed = [(in_name_order(outcome), weight) for outcome, weight in weights.items()]
    listed.sort(key=lambda pair: _comparable(pair[0]))
    return [({name: as_json(value) for name, value in outcome}, w) for outcome, w in listed]


def in_name_order(outputs: Sequence[tuple[str, Any]]) -> Outcome:
    if len(outputs) < 2:
        return tuple(outputs)
    return tuple(sorted(outputs, key=lambda pair: by_output(pair[0])))


def _comparable(value: Any) -> tuple[int, Any]:
    if isinstance(value, tuple):
        return (3, tuple(map(_comparable, value)))
    return (0, 0) if value is None else (1 + isinstance(value, str), value)


def wilson(held: int, among: int) -> list[float]:
    """The 95% Wilson score interval."""
    if not among:
        return [0.0, 1.0]
    squared = Z95**2
    centre = (held + squared / 2) / (among + squared)
    half = Z95 * math.sqrt(held * (among - held) / among + squared / 4) / (among + squared)
    return [centre - half if held else 0.0, centre + half if held < among else 1.0]
