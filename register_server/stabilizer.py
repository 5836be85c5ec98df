"""The stabilizer back end, on Stim: thousands of entangled qubits, under Clifford gates only."""

import heapq
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import stim

from register_server import memory
from register_server.faults import Fault
from register_server.gates import Gate
from register_server.state import Matrix, NeedsRoom

_METHODS = {
    "X": stim.TableauSimulator.x,
    "Y": stim.TableauSimulator.y,
    "Z": stim.TableauSimulator.z,
    "H": stim.TableauSimulator.h,
    "S": stim.TableauSimulator.s,
    "Sdg": stim.TableauSimulator.s_dag,
    "CNot": stim.TableauSimulator.cnot,
    "CZ": stim.TableauSimulator.cz,
    "Swap": stim.TableauSimulator.swap,
}
# A tableau this wide takes 32 KiB, which is not worth asking room for.
_FREE_WIDTH = 256
_USE_VECTOR = "use --backend vector"


class StabilizerState:
    """A `State` in one tableau. Stim cannot free a column, so measured qubits' slots are reused."""

    backend = "stabilizer"

    def __init__(self) -> None:
        self.allowance = math.inf
        self.size = 0  # bytes
        self._simulator = stim.TableauSimulator(seed=0)  # never drawn from; entropy costs time
        self._count = 0
        self._slot_of: dict[int, int] = {}
        self._free: list[int] = []  # a heap of the slots that are in state 0 and nobody's
        self._width = 0

    def new(self) -> int:
        self.reserve(1)
        qubit = self._count
        self._count += 1
        self._slot_of[qubit] = heapq.heappop(self._free)
        return qubit

    def reserve(self, count: int) -> None:
        """Make room for that many more qubits, or refuse before allocating it."""
        if count <= len(self._free):
            return
        # Growing copies the tableau, so it goes by a ratio.
        width = max(len(self._slot_of) + count, self._width * 5 // 4, 8)
        size = _tableau_bytes(width)
        if size > max(self.size, self.allowance):
            raise NeedsRoom(size)
        what = f"a stabilizer state of {len(self._slot_of) + count} qubits"
        way_out = "measure qubits sooner, so that fewer are live at once"
        # `density` and the next growth each hold a second copy for a moment.
        memory.require(2 * size - self.size, what, way_out)
        try:
            self._simulator.set_num_qubits(width)
        except MemoryError:
            raise Fault("limit", f"memory ran out for {what}; {way_out}") from None
        self._free.extend(range(self._width, width))
        self._width, self.size = width, size

    def adopt(self, amplitudes: Sequence[complex]) -> list[int]:
        """New qubits, first most significant, in a state that Clifford gates made."""
        tableau = stim.Tableau.from_state_vector(amplitudes, endian="big")
        self.reserve(len(tableau))
        qubits = [self.new() for _ in range(len(tableau))]
        self._simulator.do_tableau(tableau, [self._slot_of[qubit] for qubit in qubits])
        return qubits

    def apply(self, gate: Gate, qubits: Sequence[int]) -> None:
        slots = [self._slot_of[qubit] for qubit in qubits]
        if method := _METHODS.get(gate.name):
            method(self._simulator, *slots)
        else:
            self._simulator.do_tableau(_tableau(gate), slots)

    def probability(self, qubit: int) -> float:
        return float(1 - self._simulator.peek_z(self._slot_of[qubit])) / 2

    def collapse(self, qubit: int, bit: int) -> None:
        slot = self._slot_of.pop(qubit)
        if not self._simulator.peek_z(slot):  # post-selecting transposes the whole tableau
            self._simulator.postselect_z(slot, desired_value=bool(bit))
        if bit:
            self._simulator.x(slot)
        heapq.heappush(self._free, slot)

    def damp(self, qubit: int, gamma: float, decayed: bool) -> None:
        raise Fault("limit", f"the stabilizer back end cannot apply damp noise; {_USE_VECTOR}")

    def bloch(self, qubit: int) -> tuple[float, float, float]:
        simulator, slot = self._simulator, self._slot_of[qubit]
        x, y, z = simulator.peek_x(slot), simulator.peek_y(slot), simulator.peek_z(slot)
        return float(x), float(y), float(z)

    def density(self, qubits: Sequence[int]) -> Matrix:
        """The product of I + g over the generators g of the stabilizers that act only here."""
        matrix = np.eye(1 << len(qubits), dtype=np.complex128) / (1 << len(qubits))
        for generator in self._local_stabilizers([self._slot_of[qubit] for qubit in qubits]):
            matrix += generator.to_unitary_matrix(endian="big") @ matrix
        rows: Matrix = matrix.tolist()
        return rows

    def _local_stabilizers(self, slots: Sequence[int]) -> list[Any]:
        """A Pauli product stabilizes the state when the inverse tableau maps it to ±Z's alone.

        So these are the null space of the images' X parts, found by Gaussian elimination.
        """
        inverse = self._simulator.current_inverse_tableau()
        pivots: dict[int, tuple[Any, Any]] = {}
        generators = []
        for index, slot in enumerate(slots):
            for axis, image in (("X", inverse.x_output(slot)), ("Z", inverse.z_output(slot))):
                pauli = stim.PauliString(len(slots))
                pauli[index] = axis
                while columns := image.pauli_indices("XY"):
                    if columns[0] not in pivots:
                        pivots[columns[0]] = (pauli, image)
                        break
                    pivot_pauli, pivot_image = pivots[columns[0]]
                    pauli, image = pauli * pivot_pauli, image * pivot_image
                else:
                    generators.append(pauli / image.sign)
        return generators


def _tableau_bytes(width: int) -> int:
    """Four square tables of bits, whose side Stim pads by a tenth and to whole vector words."""
    return (width * 11 // 10 + 256) ** 2 // 2 if width > _FREE_WIDTH else 0


def _tableau(gate: Gate) -> Any:
    tableau = (_cached_clifford if gate.arity <= 4 else _clifford)(gate)
    if tableau is None:
        raise Fault(
            "limit",
            f"the stabilizer back end cannot apply {gate}, which is not a Clifford gate; "
            f"{_USE_VECTOR}",
        )
    return tableau


def _clifford(gate: Gate) -> Any:
    """The gate's tableau, or None."""
    matrix = np.array(gate.matrix)
    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    except ValueError:
        return None
    # Stim rounds generously: it takes Rz(0.01) for I. Divided by any one of them that is not 0,
    # a Clifford's entries are all 0, ±1 or ±i, which makes an exact comparison possible.
    column = abs(matrix[0]).argmax()
    rounded = tableau.to_unitary_matrix(endian="big")
    if abs(rounded[0, column]) < 1e-3:
        return None
    error = abs(matrix / matrix[0, column] - np.round(rounded / rounded[0, column])).max()
    # A user's matrix may have passed through single precision.
    return tableau if error < (1e-6 if gate.name == "U" else 1e-12) else None


_cached_clifford = lru_cache(maxsize=256)(_clifford)
