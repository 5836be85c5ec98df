"""The first reading of a trace: the histogram, and where the shots worth showing are."""

import hashlib
import heapq
from dataclasses import dataclass
from typing import NamedTuple

from qmpst_net.report.events import Event
from qmpst_net.report.tally import Outcome
from qmpst_net.runtime.values import frozen
from qmpst_net.view.shapes import STEPS
from qmpst_net.view.trace import Trace

FIRST_SHOTS = 8
# Shots are independent, so an outcome that first comes after this many others is a rare one.
MAX_OUTCOMES = 50_000


class Place(NamedTuple):
    """Where a shot is in the trace."""

    shot: int
    lines: range


@dataclass(slots=True)
class Bin:
    """An outcome, known by the first shot that had it, since its values may be large."""

    example: Place
    count: int = 0


def outcome_of(event: Event) -> Outcome:
    return tuple((name, frozen(value)) for name, value in sorted(event["outputs"].items()))


class Survey:
    def __init__(self, trace: Trace, asked: int | None) -> None:
        self.completed = 0
        self.first: list[Place] = []
        self.asked: Place | None = None
        self.last: Place | None = None
        self.unfinished: Place | None = None
        self.problem: Event | None = None
        self.result: Event | None = None
        self.unknown: tuple[int, str] | None = None  # the first such event: its line and kind
        self.more_outcomes = False  # than there are bins
        self.bins: dict[bytes, Bin] = {}
        self.last_line = 0  # later readings stop here, as the run may still be writing
        self._asked = asked
        self._read(trace)

    def commonest(self, count: int) -> list[Bin]:
        return heapq.nlargest(count, self.bins.values(), key=lambda each: each.count)

    def _read(self, trace: Trace) -> None:
        shot, start = None, 0
        for number, event in trace.events():
            self.last_line, kind = number, event["event"]
            if (kind in STEPS or kind == "shot") and event["shot"] != shot:
                shot, start = event["shot"], number
            if kind == "shot":
                try:
                    outcome = outcome_of(event)
                except ValueError as error:
                    raise trace.damaged(number, f"in its outputs, {error}") from None
                self._count(Place(event["shot"], range(start, number + 1)), outcome)
                shot = None
            elif kind == "problem":
                self.problem = event
            elif kind == "result":
                self.result = event
            elif kind not in STEPS and kind != "owner":
                self.unknown = self.unknown or (number, kind)
        if shot is not None:
            self.unfinished = Place(shot, range(start, self.last_line + 1))

    def _count(self, place: Place, outcome: Outcome) -> None:
        self.completed += 1
        self.last = place
        if len(self.first) < FIRST_SHOTS:
            self.first.append(place)
        if place.shot == self._asked:
            self.asked = place
        key = hashlib.blake2b(ascii(_canonical(outcome)).encode(), digest_size=16).digest()
        if key not in self.bins:
            if len(self.bins) == MAX_OUTCOMES:
                self.more_outcomes = True
                return
            self.bins[key] = Bin(place)
        self.bins[key].count += 1


def _canonical(value: object) -> object:
    """Equal values get one spelling, since a run counts 1 and 1.0 as one outcome."""
    if isinstance(value, tuple):
        return tuple(map(_canonical, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value
