"""The launcher's links to the nodes: giving orders, and reading what comes back into records."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from qmpst_net.cluster.failures import RunAborted, lost, malformed
from qmpst_net.net.clock import Clock
from qmpst_net.net.messages import (
    LinkBroken,
    NodeStatus,
    Order,
    Probe,
    Report,
    read_report,
    to_wire,
)
from qmpst_net.net.transport import LauncherEnd, LinkEvent
from qmpst_net.net.wire import REGISTER, SILENCE
from qmpst_net.report.problem import Problem
from register_server.faults import Fault, FaultReport
from register_server.reports import ShotFailed

_PROBE_TIME = 1.0  # seconds


class Unknown(NamedTuple):
    """An item of no form that its sender may use."""

    item: object


Heard = Report | LinkEvent | Fault | Unknown
"""A `Fault` stands for a frame that breaks the wire's rules."""


@dataclass
class NodeLinks:
    """All that a `Driver` or a `Handshake` has of the world: a transport, and a clock."""

    end: LauncherEnd
    clock: Clock
    nodes: tuple[str, ...]
    over_tcp: bool = False
    places: Mapping[str, str] = field(default_factory=dict)  # as in "on lab2", where not here
    # How a node's process ended, if we started it and it has.
    last_words: Callable[[str, LinkEvent], str | None] = lambda node, event: None

    def where(self, node: str) -> str:
        return f"{node} {self.places[node]}" if node in self.places else node

    def tell(self, nodes: Iterable[str], order: Order) -> None:
        self.end.post(nodes, to_wire(order))

    def listen(self, deadline: float) -> list[tuple[str, Heard]]:
        """What comes next, each with its node. It is empty only at the deadline."""
        return [(node, _read(node, item)) for node, item in self.end.wait(deadline)]

    def gather(
        self,
        nodes: Collection[str],
        answer: type[Report],
        deadline: float,
        other: Callable[[str, Heard], None] = lambda node, heard: None,
    ) -> list[str]:
        """Wait for an answer from each node. Those that gave none by the deadline."""
        waiting = dict.fromkeys(nodes)
        while waiting and self.clock.now() < deadline:
            for node, heard in self.listen(deadline):
                self.require_sound(node, heard)
                if isinstance(heard, answer):
                    waiting.pop(node, None)
                else:
                    other(node, heard)
        return list(waiting)

    def probe(self, shot: int, nodes: Collection[str]) -> dict[str, NodeStatus]:
        """What the nodes say of a shot. For a run that is over: all else that comes is dropped."""
        waiting, deadline = set(nodes), self.clock.now() + _PROBE_TIME
        statuses: dict[str, NodeStatus] = {}
        self.tell(nodes, Probe(shot))
        while waiting and self.clock.now() < deadline:
            for node, heard in self.listen(deadline):
                if isinstance(heard, NodeStatus):
                    statuses[node] = heard
                if node in statuses or (isinstance(heard, LinkEvent) and heard.is_loss):
                    waiting.discard(node)
        return statuses

    def require_sound(self, node: str, heard: Heard) -> None:
        """While no shot runs there is nothing to finish, so any failure ends the run at once."""
        match heard:
            case LinkEvent() if heard.is_loss:
                raise RunAborted(self.loss(node, heard))
            case ShotFailed(fault=fault) | LinkBroken(fault=fault):
                raise RunAborted(self.reported(node, fault))
            case Fault():
                raise RunAborted(malformed(node, heard.message))

    def reported(self, node: str, fault: FaultReport) -> Problem:
        """A role is not trusted even to give its account of a problem in good form."""
        problem = Problem.from_wire(fault, detected_by=node)
        if problem is None or not {problem.role, problem.other} <= {None, *self.nodes}:
            return malformed(node, "a report of no known form")
        return problem

    def loss(self, node: str, event: LinkEvent) -> Problem:
        cause = "its process ended, or the network was cut"
        unexplained = f"the link to {self.where(node)} is lost: {cause}"
        return lost(node, self.last_words(node, event) or unexplained)

    def put_down_to_pause(self, problem: Problem) -> Problem:
        """A node that left because the launcher fell silent is not at fault."""
        pause = self.clock.longest_pause(within=2 * SILENCE)
        if problem.code != "node-lost" or not self.over_tcp or pause < SILENCE - 2:
            return problem
        message = (
            f"the launcher was paused for {pause:.0f} s, by Ctrl-Z or by sleep, and its nodes give "
            f"up after {SILENCE:g} s of silence; run it again, on a machine that stays awake"
        )
        return Problem(code="node-lost", message=message, shot=problem.shot, detected_by="launcher")


def _read(node: str, item: object) -> Heard:
    if isinstance(item, LinkEvent | Fault):
        return item
    report = read_report(item, from_register=node == REGISTER)
    return Unknown(item) if report is None else report
