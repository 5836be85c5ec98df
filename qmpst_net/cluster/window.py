"""The shots in flight: which to admit, and putting each one's reports together, in order."""

from typing import Any

from qmpst_net.loading.compiled import Layout
from qmpst_net.report.events import EventJoiner
from qmpst_net.report.recorder import Sink
from qmpst_net.report.tally import ShotRecord
from register_server.schedule import EVENT_CREDIT

_STEPS_IN_FLIGHT = 2**17  # the window shrinks until about this many steps fit in it


class _Reports:
    __slots__ = ("joiner", "outputs", "played", "unseen", "waiting")

    def __init__(self, roles: tuple[str, ...]) -> None:
        self.waiting = set(roles)
        self.outputs: list[tuple[str, Any]] = []
        self.played: list[Any] | None = None
        self.joiner: EventJoiner | None = None
        self.unseen = 0  # events since the register was last given credit


class ShotWindow:
    """The window opens one shot at a time, so an endless or a huge first shot runs alone."""

    def __init__(self, job: dict[str, Any], layout: Layout, sink: Sink) -> None:
        self.oldest: int = job["first"]
        self.admitted: int = self.oldest
        self.stop: int = job["stop"]  # lowered to the first faulty shot
        self.last_events: list[Any] = []
        self._layout = layout
        self._sink = sink
        self._most: int = job["window"]
        self._window = 1
        self._reports: dict[int, _Reports] = {}

    def admit(self) -> bool:
        """Let more shots in, once there is room for enough to be worth a frame to each role."""
        if self.admitted - self.oldest > self._window * 3 // 4:
            return False
        stop = min(self.oldest + self._window, self.stop)
        for number in range(self.admitted, stop):
            self._reports[number] = _Reports(self._layout.outline.roles)
        grown, self.admitted = stop > self.admitted, max(stop, self.admitted)
        return grown

    def unfinished(self, number: int) -> list[str]:
        return sorted(self._reports[number].waiting) if number in self._reports else []

    def done(self, role: str, number: int, outputs: list[tuple[str, Any]]) -> bool:
        """False if the role had no such shot to finish."""
        reports = self._reports.get(number)
        if reports is None or role not in reports.waiting:
            return False
        reports.waiting.remove(role)
        reports.outputs += outputs
        return True

    def played(self, number: int, silent: list[str], summary: list[Any]) -> None:
        if reports := self._reports.get(number):
            reports.waiting.difference_update(silent)
            reports.played = summary

    def joiner(self, number: int) -> EventJoiner | None:
        reports = self._reports.get(number)
        if reports and reports.joiner is None:
            reports.joiner = EventJoiner(number, self._layout.payload_type)
        return reports.joiner if reports else None

    def add_events(self, number: int, events: list[Any]) -> None:
        if joiner := self.joiner(number):
            joiner.order.extend(events)
            self._reports[number].unseen += len(events)

    def owes_credit(self) -> bool:
        """Whether the oldest shot waits to hear that its events are written. True only once."""
        reports = self._reports.get(self.oldest)
        if reports is None or reports.unseen < EVENT_CREDIT:
            return False
        reports.unseen = 0
        return True

    def commit(self) -> bool:
        """Hand on all that is complete. True if that was a shot or more."""
        first = self.oldest
        while reports := self._reports.get(self.oldest):
            whole = not reports.waiting and reports.played is not None and self.oldest < self.stop
            self.write_events(final=whole)
            if not whole:
                break
            assert reports.played is not None
            bloch, joint, backend, steps, self.last_events = reports.played
            outcome = tuple(sorted(reports.outputs, key=lambda pair: pair[0]))
            self._sink.shot(ShotRecord(self.oldest, outcome, bloch, joint, backend))
            del self._reports[self.oldest]
            self.oldest += 1
            self._window = max(1, min(self._window + 1, self._most, _STEPS_IN_FLIGHT // steps))
        self._sink.flush()
        return self.oldest > first

    def write_events(self, final: bool) -> None:
        """The oldest shot's, so that a trace reads the same whatever the window."""
        reports = self._reports.get(self.oldest)
        if reports and reports.joiner:
            for event in reports.joiner.drain(final):
                self._sink.event(event)
