"""Of all that goes wrong in a run, the one problem to report."""

from typing import Any

from qmpst_net.cluster.halt import malformed
from qmpst_net.net.wire import REGISTER
from qmpst_net.report.records import Record


class FirstFailure:
    def __init__(self) -> None:
        self.shot: int | None = None  # the lowest faulty one
        self.events: list[Any] | None = None  # its last few
        self.losses: dict[str, Record] = {}  # nodes that the launcher has seen go
        self.cuts: list[Record] = []  # links that nodes have seen go
        self._problems: dict[str, Record] = {}  # of that shot, by the node that found each
        self._first: str | None = None  # whose came first in the register's schedule

    @property
    def settled(self) -> bool:
        return self.shot is None or self._first in self._problems

    def note(self, shot: int, node: str, problem: Record | None, first: bool) -> bool:
        """Take a shot to be faulty. Whether no lower one is known to be."""
        if self.shot is None or shot < self.shot:
            self.shot, self.events, self._problems, self._first = shot, None, {}, None
        if shot == self.shot:
            if problem is not None:
                self._problems.setdefault(node, Record(problem, shot=shot))
            if first:
                self._first = self._first or node
        return shot == self.shot

    def verdict(self, oldest: int) -> Record:
        """`oldest` is the first unfinished shot. If a faulty one lies beyond, a loss came first."""
        gone = [*self.losses.values()] or self.cuts[:1]
        if gone and not (self._problems and self.shot == oldest):
            found = Record(gone.pop(0), shot=oldest)
            self.events = self.events if self.shot == oldest else None
        else:
            silent = malformed(self._first or REGISTER, "no reason for giving up a shot")
            earliest = next(iter(self._problems.values()), Record(silent, shot=oldest))
            found = self._problems.get(self._first or "", earliest)
        found["message"] += "".join(f"; {other.role} is lost too" for other in gone)
        return found
