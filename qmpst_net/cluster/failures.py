"""Of all that goes wrong in a run, the one problem to report, and whose fault it is."""

from collections.abc import Mapping, Sequence

from qmpst_net.errors import UsageError
from qmpst_net.net.messages import NodeStatus
from qmpst_net.net.wire import REGISTER
from qmpst_net.report.problem import Problem
from register_server.events import RegisterEvent
from register_server.faults import FaultReport


class RunAborted(Exception):
    """The cluster cannot go on."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem


def lost(
    node: str, message: str, other: str | None = None, detected_by: str | None = "launcher"
) -> Problem:
    return Problem(
        code="node-lost", message=message, role=node, other=other, detected_by=detected_by
    )


def malformed(node: str, what: str) -> Problem:
    message = f"{node} sent the launcher {what}"
    return Problem(code="malformed", message=message, role=node, detected_by="launcher", got=what)


def load_failure(node: str, fault: FaultReport) -> UsageError | RunAborted:
    """For a Python role that is not where it was said to be, or that fails as it is imported."""
    if fault.code == "usage":
        return UsageError(fault.message)
    problem = Problem.from_wire(fault, detected_by=node)
    return RunAborted(problem or malformed(node, "a report of no known form"))


class FirstFailure:
    """Gathers a run's problems, which come in any order, and picks the one that came first.

    That is the one in the lowest shot, and within it the first in the register's schedule.
    """

    def __init__(self) -> None:
        self.shot: int | None = None  # the lowest faulty one
        self.events: Sequence[RegisterEvent] | None = None  # its last few
        self.losses: dict[str, Problem] = {}  # nodes that the launcher has seen go
        self.cuts: list[Problem] = []  # links that nodes have seen go
        self._problems: dict[str, Problem] = {}  # of that shot, by the node that found each
        self._first: str | None = None  # whose came first in the register's schedule

    @property
    def settled(self) -> bool:
        """Whether nothing that is still to come from that shot can change the verdict."""
        return self.shot is None or self._first in self._problems

    @property
    def lacks_reason(self) -> bool:
        """Whether a shot is known to be faulty, and nobody has yet said why."""
        return self.shot is not None and not self._problems

    def note(self, shot: int, node: str, problem: Problem | None, first: bool) -> bool:
        """Take a shot to be faulty. Whether no lower one is known to be."""
        if self.shot is None or shot < self.shot:
            self.shot, self.events, self._problems, self._first = shot, None, {}, None
        if shot == self.shot:
            if problem is not None:
                self._problems.setdefault(node, problem)
            if first:
                self._first = self._first or node
        return shot == self.shot

    def verdict(self, oldest: int) -> Problem:
        """`oldest` is the first unfinished shot. If a faulty one lies beyond, a loss came first."""
        gone = [*self.losses.values()] or self.cuts[:1]
        if gone and not (self._problems and self.shot == oldest):
            found, shot = gone.pop(0), oldest
            self.events = self.events if self.shot == oldest else None
        elif self._problems and self.shot is not None:
            earliest = next(iter(self._problems.values()))
            found, shot = self._problems.get(self._first or "", earliest), self.shot
        else:
            found = malformed(self._first or REGISTER, "no reason for giving up a shot")
            shot = oldest
        found.shot = shot
        found.message += "".join(f"; {other.role} is lost too" for other in gone)
        return found


def explain_stall(
    timeout: float,
    answers: Mapping[str, NodeStatus],
    computing: Mapping[str, NodeStatus],
    unfinished: Sequence[str],
    roles: Sequence[str],
) -> Problem:
    """Follow who waits for whom, from the role whose step the register needs next.

    `answers` are to a probe. `computing` is what roles busy in their own code last said unasked.
    """
    heading = f"nothing happened for {timeout:g} s"
    register = answers.get(REGISTER)
    if register is None:
        message = f"{heading}, and the register does not answer"
        return Problem(code="timeout", message=message, role=REGISTER, detected_by="launcher")
    chain = [register.peer or (unfinished or roles)[0]]
    other = None
    while (peer := answers.get(chain[-1], NodeStatus()).peer) and peer in roles:
        if peer in chain or answers.get(peer, NodeStatus()).ended:
            other = peer
            break
        chain.append(peer)
    role = chain[-1]
    status = answers.get(role) or computing.get(role)
    step = (status and status.step) or register.step
    if other:
        what = f"{role} waits for {other} at `{step}`, and {other} says that it is not its turn"
    else:
        doing = "is busy in its own code" if status and not status.peer else "is silent"
        what = f"the run waits for {role}, which {doing} at the step `{step}`"
    place = status if status and status.file and status.line is not None else register
    return Problem(
        code="timeout",
        message=f"{heading}: {what}",
        role=role,
        other=other,
        detected_by="launcher",
        expected=step,
        got="nothing",
        file=place.file,
        line=place.line,
    )
