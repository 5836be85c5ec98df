"""Following all of a protocol's probability to the end, or as far as the budget allows."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

from qmpst_net.exact.budget import Exhausted
from qmpst_net.exact.configuration import System
from qmpst_net.exact.ensembles import ROUNDING, Member, Mixture
from qmpst_net.exact.frontier import Branch, Frontier
from qmpst_net.exact.purified import Purified
from qmpst_net.exact.verdicts import NEGLIGIBLE, Verdict
from qmpst_net.report.kept import KeptStates
from qmpst_net.report.tally import Outcome
from register_server.faults import Fault
from register_server.noise import Noise
from register_server.vector import GroupTooLarge

Failure = tuple[str, str | None, object]
"""A run-time error's code, role and line."""

# Work that is spent on a negligible rest all the same, as a rare branch may refute a certainty.
_GRACE = 20_000
_MAX_SNAPSHOT = 64  # configurations


def failure_of(fault: Fault) -> Failure:
    return fault.code, fault.role, fault.place[1] if fault.place else None


class Exploration:
    def __init__(
        self,
        system: System,
        noise: Noise,
        verdicts: Sequence[Verdict],
        max_qubits: int,
        state: bool,
    ) -> None:
        self.outcomes: dict[Outcome, float] = defaultdict(float)
        self.failures: dict[Failure, float] = defaultdict(float)
        self.faults: dict[Failure, Fault] = {}
        self.kept = KeptStates()
        self.explored = 0.0
        self.stopped: str | None = None  # why some of it was left
        self._abandoned = 0.0
        self._ends = 0
        self._verdicts = verdicts
        self._judged: dict[Outcome, list[bool | None]] = {}
        self._budget = system.budget
        self._max_qubits = max_qubits
        self._state = state
        start = Mixture([Member(Purified(max_qubits), 1.0)], system.budget)
        self.frontier = Frontier(system, noise, start, self._on_end)

    @property
    def unexplored(self) -> float:
        return min(1.0, self._abandoned + self._waiting())

    def run(self) -> None:
        try:
            self._sweep()
        except Exhausted as exhausted:
            self.stopped = str(exhausted)
        except MemoryError:
            # It may strike while a branch is in nobody's hands, so count what is missing.
            self.frontier.waiting.clear()
            self._abandoned += max(NEGLIGIBLE, 1 - self.explored)
            self.stopped = "this machine's memory ran out"

    def _waiting(self) -> float:
        return math.fsum(branch.ensemble.weight for branch in self.frontier.waiting.values())

    def _sweep(self) -> None:
        frontier, last_work = self.frontier, math.inf
        snapshot: dict[Hashable, Branch[Mixture]] = {}
        ends = 0  # at the snapshot, which is taken ever more rarely, as in Brent's cycle search
        while frontier.waiting:
            frontier.sweep()
            if (rest := self._waiting()) < NEGLIGIBLE and self._settled(rest):
                last_work = min(last_work, self._budget.work + _GRACE)
                if rest < ROUNDING or self._budget.work > last_work:
                    return
            if self._ends != ends:
                snapshot, ends = {}, self._ends
            elif snapshot and _repeats(snapshot, frontier.waiting):
                raise Exhausted("some runs repeat themselves and never end")
            elif frontier.sweeps.bit_count() == 1 and len(frontier.waiting) <= _MAX_SNAPSHOT:
                snapshot = {key: branch.copy() for key, branch in frontier.waiting.items()}

    def _settled(self, rest: float) -> bool:
        """Whether the rest cannot change the status. A rare `given` may need all of it."""
        if self.failures or self._abandoned > rest:
            return True
        return all(verdict.holds(rest + self._abandoned) is not None for verdict in self._verdicts)

    def _on_end(self, branch: Branch[Mixture], fault: Fault | None) -> None:
        weight = branch.ensemble.weight
        self.explored += weight
        self._ends += 1
        if fault is None:
            try:
                self._count(branch, weight)
                return
            except Fault as too_many_kept:
                fault = too_many_kept
        if fault.code == "limit":
            self._abandoned += weight
            self.stopped = self._limit_text(fault)
        else:
            self.failures[failure_of(fault)] += weight
            self.faults.setdefault(failure_of(fault), fault.with_traceback(None))

    def _count(self, branch: Branch[Mixture], weight: float) -> None:
        register, joint = branch.configuration.register, None
        if self._state:
            joint = [x for row in register.joint_state() for z in row for x in (z.real, z.imag)]
        self.kept.add(register.bloch_vectors(), joint, weight)
        outcome = branch.configuration.outcome()
        self.outcomes[outcome] += weight
        if outcome not in self._judged:
            self._judged[outcome] = [v.claim.judge(dict(outcome)) for v in self._verdicts]
        for verdict, judged in zip(self._verdicts, self._judged[outcome], strict=True):
            verdict.add(judged, weight)

    def _limit_text(self, fault: Fault) -> str:
        if isinstance(fault, GroupTooLarge):
            return (
                f"an entangled group grew past {self._max_qubits} qubits, where a noisy one may "
                "count twice; raise --max-qubits (each doubles the memory)"
            )
        return fault.message


def _repeats(before: dict[Hashable, Branch[Mixture]], now: dict[Hashable, Branch[Mixture]]) -> bool:
    return before.keys() == now.keys() and all(
        branch.ensemble.resembles(now[key].ensemble, branch.names_for(now[key]))
        for key, branch in before.items()
    )
