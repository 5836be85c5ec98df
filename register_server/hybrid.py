"""The `auto` back end for Clifford protocols: vectors while groups are small, then a tableau."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from register_server.density import joint
from register_server.gates import Gate
from register_server.state import Matrix
from register_server.vector import GroupTooLarge, VectorState

if TYPE_CHECKING:
    from register_server.stabilizer import StabilizerState

LARGEST_VECTOR = 12  # qubits in one group


class HybridState:
    """A `Backend` for Clifford gates. It imports Stim only once a group outgrows its vector."""

    __slots__ = ("_before_move", "_moved", "_tableau", "allowance", "vectors")

    def __init__(
        self,
        largest_vector: int = LARGEST_VECTOR,
        before_move: Callable[[VectorState], None] | None = None,
    ) -> None:
        """`before_move` is shown the vectors each time that a group is about to leave them."""
        self._before_move = before_move
        self.allowance = math.inf  # for the tableau: the vectors are too small to matter
        self.vectors = VectorState(largest_vector)
        self._tableau: StabilizerState | None = None
        self._moved: dict[int, int] = {}  # the tableau's own number for each qubit that it holds

    @property
    def backend(self) -> str:
        return (self._tableau or self.vectors).backend

    @property
    def in_tableau(self) -> int:
        """How many qubits."""
        return len(self._moved)

    def in_vectors(self, qubits: Sequence[int]) -> bool:
        return self._moved.keys().isdisjoint(qubits)

    def copy(self) -> "HybridState":
        """An independent state, which shows nobody its moves."""
        twin = HybridState()
        twin.vectors, twin._moved = self.vectors.copy(), self._moved.copy()
        twin._tableau = self._tableau.copy() if self._tableau else None
        return twin

    def new(self) -> int:
        return self.vectors.new()

    def apply(self, gate: Gate, qubits: Sequence[int]) -> None:
        if not self._moved or self._moved.keys().isdisjoint(qubits):
            try:
                self.vectors.apply(gate, qubits)
                return
            except GroupTooLarge:
                pass
        self._move(qubits).apply(gate, [self._moved[qubit] for qubit in qubits])

    def probability(self, qubit: int) -> float:
        return self.probabilities(qubit)[1]

    def probabilities(self, qubit: int) -> tuple[float, float]:
        state, number = self._holder(qubit)
        return state.probabilities(number)

    def collapse(self, qubit: int, bit: int) -> None:
        state, number = self._holder(qubit)
        state.collapse(number, bit)
        self._moved.pop(qubit, None)

    def damp(self, qubit: int, gamma: float, decayed: bool) -> None:
        state, number = self._holder(qubit)
        state.damp(number, gamma, decayed)

    def bloch(self, qubit: int) -> tuple[float, float, float]:
        state, number = self._holder(qubit)
        return state.bloch(number)

    def density(self, qubits: Sequence[int]) -> Matrix:
        moved = [qubit for qubit in qubits if qubit in self._moved]
        others = [qubit for qubit in qubits if qubit not in self._moved]
        parts = [(others, self.vectors.density(others))]
        if self._tableau and moved:
            parts.append((moved, self._tableau.density([self._moved[qubit] for qubit in moved])))
        return joint(qubits, parts)

    def _holder(self, qubit: int) -> "tuple[VectorState | StabilizerState, int]":
        if self._tableau and qubit in self._moved:
            return self._tableau, self._moved[qubit]
        return self.vectors, qubit

    def _move(self, qubits: Sequence[int]) -> "StabilizerState":
        """Bring the qubits' whole groups into the tableau."""
        if self._tableau is None:
            from register_server.stabilizer import StabilizerState

            self._tableau = StabilizerState()
        self._tableau.allowance = self.allowance
        for qubit in qubits:
            if qubit not in self._moved:
                if self._before_move:
                    self._before_move(self.vectors)
                members, amplitudes = self.vectors.group(qubit)
                self._moved.update(zip(members, self._tableau.adopt(amplitudes), strict=True))
                self.vectors.discard(qubit)
        return self._tableau
