"""The paper's configuration: the register, and every role's process.

Roles act on their own qubits alone, so their steps commute and one order stands for all. It is the
global type's, in which a role also runs on after each message until it must wait or draw. That
uses up a message's values early, so that configurations which differed only in those can merge.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from qmpst_net.exact.budget import Budget
from qmpst_net.exact.liveness import Liveness
from qmpst_net.exact.loops import Loops, Progress
from qmpst_net.exact.suspended import PAUSED, SuspendedRole
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.protocol.graph import END
from qmpst_net.report.events import EventJoiner
from qmpst_net.report.tally import Outcome
from qmpst_net.runtime.actor import Actor
from qmpst_net.runtime.interpreter import Executable, Operation, Process, Request
from qmpst_net.runtime.packing import pack
from qmpst_net.runtime.terms import Frame
from register_server.events import MessageEvent, OutputEvent
from register_server.faults import Fault
from register_server.register import Choose, Register
from register_server.steps import Step, apply_step

_SLICE = 50  # instructions between two looks at the budget
_SLICES = 100  # in one turn of a role
_MESSAGES = 100  # in one turn of a configuration
_VALUES = 4096  # of a `randint` in one draw; the others wait, so that a huge one fits any budget

DRAWS = ("measure", "random", "randint")
"""The requests whose answer is a matter of chance."""


class System:
    """What all the configurations of one verification share."""

    def __init__(
        self, protocol: CompiledProtocol, params: Mapping[str, Any], budget: Budget
    ) -> None:
        self.graph = protocol.graph
        self.budget = budget
        self.liveness: dict[str, Liveness] = {}
        self.loops: dict[str, Loops] = {}
        self.starts: dict[str, SuspendedRole] = {}
        for role in self.graph.roles:
            executable = Executable(protocol.code[role])
            for address, instruction in enumerate(executable.code.instructions):
                if instruction[0] == "entangle":
                    executable.operations[address] = _then_wait(executable.operations[address])
            actor = Actor(protocol.local_types[role], "", 0, max_steps=0, params=params)
            self.liveness[role] = Liveness(executable.code)
            self.loops[role] = Loops(executable.code, self.liveness[role])
            self.starts[role] = SuspendedRole(
                Process(executable, executable.frame(params), actor), PAUSED, ()
            )


def _then_wait(entangle: Operation) -> Operation:
    """Here a role waits at its pair mark, as its steps do in the register's schedule."""

    def operation(frame: Frame, actor: Actor) -> Request:
        entangle(frame, actor)
        return ("pair",)

    return operation


@functools.lru_cache(maxsize=64)
def _uniform(count: int) -> Sequence[float]:
    """The odds of each of the first of that many values, and then of all the others together."""
    odds = (1 / count,) * min(count, _VALUES)
    return (*odds, (count - _VALUES) / count) if count > _VALUES else odds


class Configuration:
    """The register and every role, at one point of a run. A `joiner` records that run."""

    __slots__ = ("_answer", "_due", "_joiner", "_node", "_roles", "_system", "register")

    def __init__(
        self, system: System, register: Register, joiner: EventJoiner | None = None
    ) -> None:
        self.register = register
        self._system = system
        self._joiner = joiner
        self._roles = system.starts.copy()
        self._node = system.graph.start
        self._due: str | None = next(iter(self._roles), None)
        self._answer: Any = None  # for the role that is due, once its draw is complete

    def copy(self, register: Register) -> "Configuration":
        twin = Configuration(self._system, register)
        twin._roles, twin._node, twin._due = self._roles.copy(), self._node, self._due
        return twin

    @property
    def ended(self) -> bool:
        return self._due is None

    @property
    def request(self) -> Request:
        """What it waits for: one of the `DRAWS`, or only its next turn."""
        return self._roles[self._due].request if self._due else PAUSED

    def outcome(self) -> Outcome:
        return tuple(sorted(
            (f"{role}.{name}", value)
            for role, suspended in self._roles.items()
            for name, value in suspended.process.actor.outputs.items()
        ))  # fmt: skip

    def identity(self) -> tuple[Hashable, tuple[tuple[int, ...], ...]]:
        """A key to its classical part, and how far its roles have come."""
        liveness = self._system.liveness
        merge_keys = [
            suspended.merge_key(liveness[role]) for role, suspended in self._roles.items()
        ]
        return (self._node, *[e.key for e in merge_keys]), tuple([e.position for e in merge_keys])

    def progress(self) -> list[Progress]:
        loops = self._system.loops
        roles = [loops[role].progress(suspended) for role, suspended in self._roles.items()]
        # Going through the values of a `randint` is on the way to an end, and no loop.
        return [*roles, Progress(self.request[2:], ())] if self.request[0] == "randint" else roles

    def qubits(self) -> list[int]:
        """The register's numbers, in an order that is the same wherever the key is."""
        owned, liveness = self.register.owned, self._system.liveness
        return [
            owned[role][reference]
            for role, suspended in self._roles.items()
            for reference in suspended.merge_key(liveness[role]).qubits
            if reference in owned[role]  # all but the half of a pair that is yet to be made
        ]

    def draw(self, choose: Choose) -> None:
        """Measure one qubit, toss a coin or pick a number, if that is what it waits for."""
        if self._due is None:
            return
        suspended = self._roles[self._due]
        match suspended.request:
            case ("random", p):
                heads = min(max(p, 0.0), 1.0)
                self._answer = choose((1 - heads, heads))
            case ("randint", count, *passed):
                first = sum(passed)
                choice = choose(_uniform(count - first))
                if choice < _VALUES:
                    self._answer = first + choice
                else:
                    request = ("randint", count, first + _VALUES)
                    self._roles[self._due] = SuspendedRole(suspended.process, request, ())
            case ("measure", *bits):
                self.register.choose = choose
                bits += self.register.measure(self._due, suspended.references[:1])
                rest = suspended.references[1:]
                self._roles[self._due] = SuspendedRole(suspended.process, ("measure", *bits), rest)
                self._answer = None if rest else bits

    def advance(self) -> Fault | None:
        """Go on until the next draw, the end or a fault, or for one turn."""
        try:
            self._take_turn()
        except Fault as fault:
            return fault
        return None

    def _take_turn(self) -> None:
        if self._due and (self._answer is not None or self.request == PAUSED):
            answer, self._answer = self._answer, None
            self._run(self._due, answer)
        for _ in range(_MESSAGES):
            self._due = role = self._next_role()
            if role is None or self._roles[role].request[0] in DRAWS:
                return
            if self._roles[role].request == PAUSED:
                self._run(role)
                if self._roles[role].request == PAUSED:
                    break
            elif self._system.graph.nodes[self._node].pair:
                self._entangle()
            else:
                self._communicate()
        self._due = self._next_role()

    def _next_role(self) -> str | None:
        """An end of the next exchange that is not ready for it, or else its sender."""
        roles = self._roles
        if self._node == END:
            return next(
                (role for role, suspended in roles.items() if suspended.request[0] != "end"), None
            )
        sender, receiver, *_ = self._system.graph.nodes[self._node]
        ready = roles[sender].request[0] in ("send", "pair")
        waiting = ready and roles[receiver].request[0] not in ("receive", "pair")
        return receiver if waiting else sender

    def _entangle(self) -> None:
        node = self._system.graph.nodes[self._node]
        (first,), (second,) = (self._roles[role].references for role in node[:2])
        self.register.pair((node.sender, node.receiver), (first, second))
        self._node = node.branches[""].next
        self._run(node.receiver)
        self._run(node.sender)

    def _communicate(self) -> None:
        """Rule Comm."""
        sender, receiver, branches, *_ = self._system.graph.nodes[self._node]
        _, _, label, data = self._roles[sender].request
        given = self._roles[sender].references
        process = self._roles[receiver].process.copy()
        process.resume((label, data))
        process.run(1)
        mark = process.actor.steps.pop()
        assert mark[0] == "take"
        *_, taken = mark
        if self._joiner:
            qubits = self.register.resolve(sender, given)
            self._joiner.order.append(
                MessageEvent("message", sender, receiver, label, qubits, self._node)
            )
            self._joiner.note(receiver, label, data)
        if given:
            self.register.transfer(sender, given, receiver, taken)
        self._node = branches[label].next
        self._proceed(receiver, process)
        self._run(sender)

    def _run(self, role: str, answer: Any = None) -> None:
        suspended = self._roles[role]
        process = suspended.process.copy()
        if suspended.request != PAUSED:
            process.resume(answer)
        self._proceed(role, process)

    def _proceed(self, role: str, process: Process) -> None:
        steps = process.actor.steps
        if joiner := self._joiner:

            def note_output(name: str, value: object) -> None:
                joiner.note(role, name, pack(value))
                steps.append(("output",))

            process.actor.on_output = note_output
        for _ in range(_SLICES):
            self._system.budget.spend()
            try:
                request = process.run(_SLICE)
            except Fault:
                self._play(role, steps)  # they belong to the run that fails
                raise
            references = self._play(role, steps)
            if request != PAUSED:
                break
        if request[0] == "end":
            request = ("end", *self.register.kept[role])
        self._roles[role] = SuspendedRole(process, request, references)

    def _play(self, role: str, steps: list[Step]) -> tuple[int, ...]:
        """Carry out a role's steps, and give the references in one that has to wait."""
        waiting: tuple[int, ...] = ()
        for step in steps:
            if step[0] == "measure" or step[0] == "send":
                waiting = tuple(step[-1])
            elif step[0] == "pair":
                waiting = (step[2],)
            elif step[0] == "gate" or step[0] == "new" or step[0] == "discard" or step[0] == "end":
                apply_step(self.register, role, step)
                waiting = tuple(step[1].values()) if step[0] == "end" else ()
            elif self._joiner:
                self._joiner.order.append(OutputEvent("output", role))
        steps.clear()
        return waiting
