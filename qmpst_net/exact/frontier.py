"""The configurations that are still to be followed, and the order in which they are."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from qmpst_net.exact.configuration import DRAWS, Configuration, System
from qmpst_net.exact.ensembles import Abandoned, BranchingRegister, Ensemble
from register_server.faults import Fault
from register_server.noise import Noise

_E = TypeVar("_E", bound=Ensemble)


class Branch(NamedTuple, Generic[_E]):
    configuration: Configuration
    ensemble: _E  # the state of its register

    def copy(self) -> "Branch[_E]":
        ensemble = self.ensemble.copy()
        return Branch(self.configuration.copy(self.configuration.register.copy(ensemble)), ensemble)

    def names_for(self, other: "Branch[_E]") -> dict[int, int]:
        """This one's number for each qubit of another with the same key."""
        return dict(zip(other.configuration.qubits(), self.configuration.qubits(), strict=True))


class Frontier(Generic[_E]):
    """A sweep takes configurations in the order of their place in the code, hindmost first.

    So paths that part and meet again are merged before either goes on. One that goes back round a
    loop waits for the next sweep, and so no endless path can starve another.
    """

    def __init__(
        self,
        system: System,
        noise: Noise,
        start: _E,
        on_end: Callable[[Branch[_E], Fault | None], None],
    ) -> None:
        self.waiting: dict[Hashable, Branch[_E]] = {}
        self.sweeps = 0
        self._on_end = on_end
        self._order = itertools.count()
        self._behind: list[tuple[Any, int, Hashable]] = []
        self._ahead: list[tuple[Any, int, Hashable]] = []
        register = BranchingRegister(system.graph.roles, start, noise, len, deque(maxlen=0))
        self._add(Branch(Configuration(system, register), start), None)

    def sweep(self) -> None:
        """If this raises, what was being followed is still waiting, but fit only to be weighed."""
        self.sweeps += 1
        self._ahead, self._behind = self._behind, []
        while self._ahead:
            position, _, key = heapq.heappop(self._ahead)
            branch = self.waiting[key]
            try:
                branch.ensemble.reduce()
                following = list(_steps(branch))
            except Fault as fault:
                following = [(branch, fault)]
            del self.waiting[key]
            for successor, failure in following:
                if failure or successor.configuration.ended:
                    self._on_end(successor, failure)
                else:
                    self._add(successor, position)

    def _add(self, branch: Branch[_E], since: Any) -> None:
        key, position = branch.configuration.identity()
        present = self.waiting.setdefault(key, branch)
        if present is branch:
            queue = self._ahead if since is not None and position > since else self._behind
            heapq.heappush(queue, (position, next(self._order), key))
        else:
            present.ensemble.absorb(branch.ensemble, present.names_for(branch))


def _steps(branch: Branch[_E]) -> Iterator[tuple[Branch[_E], Fault | None]]:
    """Each possible outcome of the next draw, taken on to the draw after it or to a fault."""
    kind = branch.configuration.request[0]
    for choice in itertools.count():
        twin = branch.copy()
        script = _Script(choice)
        try:
            twin.configuration.draw(script.choose)
            if kind in DRAWS and kind != "measure":
                twin.ensemble.follow(choice, script.odds[choice])
            if twin.ensemble.members:
                yield twin, twin.configuration.advance()
        except Abandoned:
            pass
        if choice + 1 == len(script.odds) or not script.odds[-1]:
            return


class _Script:
    def __init__(self, choice: int) -> None:
        self._choice = choice
        self.odds: Sequence[float] = (1.0,)

    def choose(self, odds: Sequence[float]) -> int:
        self.odds = odds
        return self._choice
