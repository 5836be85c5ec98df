"""The interface of a state back end: the quantum state of one shot."""

from collections.abc import Sequence
from typing import Protocol

from register_server.gates import Gate

Matrix = list[list[complex]]


class NeedsRoom(Exception):
    """The step would take the state to `size` bytes, past its allowance. Nothing has changed."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.size = size


class Backend(Protocol):
    """A back end draws no random numbers, so that all of them give the same bits.

    Its callers pass only live, distinct qubits. It raises `Fault("limit", …)` for what it
    cannot hold or apply, and `NeedsRoom` from `new` and `apply`, both before it changes anything.
    """

    allowance: float  # bytes; unlimited until someone sets it

    @property
    def backend(self) -> str:
        """What has held the state so far: "vector", or "stabilizer" if that held any of it."""

    def new(self) -> int:
        """The paper's new operator. Qubits are numbered 0, 1, 2, … and no number is reused."""

    def apply(self, gate: Gate, qubits: Sequence[int]) -> None: ...

    def probabilities(self, qubit: int) -> tuple[float, float]:
        """The paper's probability operator, for 0 and 1. Mere rounding residue is exactly 0."""

    def probability(self, qubit: int) -> float:
        """Of 1."""

    def collapse(self, qubit: int, bit: int) -> None:
        """The paper's projection operator, which removes the qubit."""

    def damp(self, qubit: int, gamma: float, decayed: bool) -> None:
        """Apply one of amplitude damping's two Kraus operators, and normalise."""

    def bloch(self, qubit: int) -> tuple[float, float, float]: ...

    def density(self, qubits: Sequence[int]) -> Matrix:
        """The reduced density matrix; the first qubit is the most significant bit."""
