"""The `auto` back end for protocols whose angles are known only as they run."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from register_server.gates import Gate, is_clifford_gate
from register_server.hybrid import LARGEST_VECTOR, HybridState
from register_server.state import Matrix, NeedsRoom
from register_server.vector import GroupTooLarge, VectorState

MAX_JOURNAL = 500_000  # steps
_ENTRY_BYTES = 200
_NOISE_GATES = ("X", "Y", "Z")


class TentativeState:
    """A `Backend` that is a `HybridState` while its gates are Clifford, and vectors from then on.

    A tableau cannot take any other gate. So while one holds qubits, each step also goes in a
    journal, from which the vectors are made just as if there had never been a tableau.
    """

    __slots__ = ("_before", "_journal", "_max_qubits", "_state", "allowance")

    def __init__(self, max_qubits: int, largest_vector: int = LARGEST_VECTOR) -> None:
        self.allowance = math.inf
        self._max_qubits = max_qubits
        self._state: HybridState | VectorState = HybridState(
            min(max_qubits, largest_vector), self._start_journal
        )
        self._before: VectorState | None = None  # as it was before the steps in the journal
        self._journal: deque[tuple[Any, ...]] = deque()  # a method's name, then its arguments

    @property
    def backend(self) -> str:
        return self._state.backend

    @property
    def current(self) -> HybridState | VectorState:
        """What holds the state now. Only for reading."""
        return self._state

    def new(self) -> int:
        if self._before:
            self._make_room()
        self._state.allowance = self.allowance
        qubit = self._state.new()
        if self._before:
            self._journal.append(("new",))
        return qubit

    def apply(self, gate: Gate, qubits: Sequence[int]) -> None:
        if type(self._state) is HybridState and not is_clifford_gate(gate):
            self._use_vectors(f"{gate} is not a Clifford gate")
        # Noise has drawn its branch by now, so its step could not be tried again.
        elif self._before and gate.name not in _NOISE_GATES:
            self._make_room()
        self._state.allowance = self.allowance
        self._state.apply(gate, qubits)
        if self._before:
            self._journal.append(("apply", gate, qubits))

    def probability(self, qubit: int) -> float:
        return self._state.probability(qubit)

    def probabilities(self, qubit: int) -> tuple[float, float]:
        return self._state.probabilities(qubit)

    def collapse(self, qubit: int, bit: int) -> None:
        self._state.collapse(qubit, bit)
        if self._before:
            self._journal.append(("collapse", qubit, bit))
            if isinstance(self._state, HybridState) and not self._state.in_tableau:
                self._forget_journal()

    def damp(self, qubit: int, gamma: float, decayed: bool) -> None:
        self._use_vectors("damp noise is not Clifford")
        self._state.damp(qubit, gamma, decayed)

    def bloch(self, qubit: int) -> tuple[float, float, float]:
        return self._state.bloch(qubit)

    def density(self, qubits: Sequence[int]) -> Matrix:
        return self._state.density(qubits)

    def _start_journal(self, vectors: VectorState) -> None:
        self._before = self._before or vectors.copy()

    def _forget_journal(self) -> None:
        self._before = None
        self._journal.clear()

    def _make_room(self) -> None:
        if len(self._journal) >= MAX_JOURNAL:
            self._use_vectors(f"`auto` relies on computed angles for {MAX_JOURNAL:,} steps at most")
        elif (size := len(self._journal) * _ENTRY_BYTES) > self.allowance:
            raise NeedsRoom(size)

    def _use_vectors(self, reason: str) -> None:
        """After `NeedsRoom`, another call goes on where this one stopped."""
        if isinstance(self._state, VectorState):
            return
        vectors = self._before or self._state.vectors
        vectors.max_qubits, vectors.allowance = self._max_qubits, self.allowance
        while self._journal:
            method, *arguments = self._journal[0]
            try:
                getattr(vectors, method)(*arguments)
            except GroupTooLarge as fault:
                fault.message = f"{reason}, so the state needs vectors, and {fault.message}"
                raise
            self._journal.popleft()
        self._state = vectors
        self._forget_journal()
