"""The fidelity of kept qubits with a target, which is the state that a circuit makes.

If the circuit is U, then ⟨ψ|ρ|ψ⟩ is the chance of finding every qubit 0 after undoing U. Each qubit
is projected as soon as its gates are undone, so few are entangled that were not before.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from register_server.faults import Fault
from register_server.gates import ROTATIONS, Gate, is_clifford_gate, named
from register_server.hybrid import HybridState
from register_server.state import Backend
from register_server.tentative import TentativeState
from register_server.vector import SMALL, VectorState

MAX_DENSE_QUBITS = 8
"""The largest target that is not Clifford and can be held against a tableau."""

_REMEMBERED = 4096  # states
_ADJOINTS = {"S": "Sdg", "Sdg": "S", "T": "Tdg", "Tdg": "T"}

Fidelity = float | str | None
"""In one shot: the number, why there is none, or None where the qubits are not kept."""


class Target(NamedTuple):
    """One call of `fidelity`, in the form that travels to the register."""

    size: int  # qubits
    gates: Sequence[tuple[str, Sequence[float], Sequence[int]]]  # name, numbers, positions
    kept: Sequence[str]  # such as "Bob.b", which may stand for all the qubits of a list

    @property
    def is_clifford(self) -> bool:
        return all(is_clifford_gate(named(name, numbers)) for name, numbers, _ in self.gates)

    @property
    def needs_vectors(self) -> bool:
        return self.size > MAX_DENSE_QUBITS and not self.is_clifford

    def select(self, kept: Mapping[str, Mapping[str, int]]) -> list[int] | str | None:
        """The qubits that it names among those kept, or else the shot's `Fidelity`."""
        qubits = []
        for full_name in self.kept:
            role, _, name = full_name.partition(".")
            own = kept[role]
            if name in own:
                qubits.append(own[name])
            elif items := [qubit for item, qubit in own.items() if item.startswith(name + "[")]:
                qubits += items
            else:
                return None
        if len(qubits) != self.size:
            return f"its target has {self.size} qubits, and it names {len(qubits)} kept ones"
        if self.size > 1 and len(set(qubits)) < self.size:
            return "it names one kept qubit twice"
        return qubits


class Undo(NamedTuple):
    """A gate to apply, or with no gate one qubit to project on 0."""

    gate: Gate | None
    positions: Sequence[int]


def undoing(target: Target) -> list[Undo]:
    steps: list[Undo] = []
    untouched = set(range(target.size))
    for name, numbers, positions in target.gates:
        steps += [Undo(None, [position]) for position in positions if position in untouched]
        untouched.difference_update(positions)
        steps.append(Undo(_adjoint(named(name, numbers)), positions))
    steps += [Undo(None, [position]) for position in sorted(untouched)]
    return steps[::-1]


def _adjoint(gate: Gate) -> Gate:
    if gate.name in _ADJOINTS:
        return named(_ADJOINTS[gate.name])
    if gate.name in ROTATIONS:
        return named(gate.name, (-gate.numbers[0],))
    matrix = tuple(tuple(z.conjugate() for z in row) for row in zip(*gate.matrix, strict=True))
    return gate if matrix == gate.matrix else gate._replace(name=f"{gate.name}†", matrix=matrix)


class FidelityMeter:
    """Holds the shots of a run against one target. It changes no state, and draws nothing."""

    def __init__(self, target: Target, max_qubits: int) -> None:
        self._target = target
        self._max_qubits = max_qubits
        self._steps = undoing(target)
        self._clifford = target.is_clifford
        self._known: dict[object, float] = {}  # most protocols end in one of a few small states

    def read(self, state: Backend, kept: Mapping[str, Mapping[str, int]]) -> Fidelity:
        qubits = self._target.select(kept)
        if not isinstance(qubits, list):
            return qubits
        holder: Any = state.current if type(state) is TentativeState else state
        vectors = holder
        if type(holder) is HybridState and holder.in_vectors(qubits):
            vectors = holder.vectors
        key = _small_state(vectors, qubits) if type(vectors) is VectorState else None
        if (fidelity := self._known.get(key)) is not None:
            return fidelity
        try:
            fidelity = self._compute(holder if self._clifford else vectors, qubits)
        except Fault as fault:
            fault.message = f"`fidelity` of {self._target.kept[0]}: {fault.message}"
            raise
        if key and len(self._known) < _REMEMBERED:
            self._known[key] = fidelity
        return fidelity

    def _compute(self, state: Any, qubits: Sequence[int]) -> float:
        if not self._clifford and type(state) is not VectorState:
            return self._from_density(state, qubits)
        twin = state.copy()
        twin.allowance = float("inf")
        if type(twin) is VectorState:
            twin.max_qubits = self._max_qubits
        fidelity = 1.0
        for gate, positions in self._steps:
            if gate:
                twin.apply(gate, [qubits[position] for position in positions])
                continue
            fidelity *= twin.probabilities(qubits[positions[0]])[0]
            if not fidelity:
                break
            twin.collapse(qubits[positions[0]], 0)
        return fidelity

    def _from_density(self, state: Backend, qubits: Sequence[int]) -> float:
        import numpy

        if len(qubits) > MAX_DENSE_QUBITS:
            raise Fault(
                "limit",
                f"its target is not Clifford, and the stabilizer back end takes such a one of at "
                f"most {MAX_DENSE_QUBITS} qubits, not {len(qubits)}; use --backend vector",
            )
        overlap = numpy.vdot(self._density, numpy.array(state.density(qubits))).real
        return min(max(float(overlap), 0.0), 1.0)

    @cached_property
    def _density(self) -> Any:
        import numpy

        state = VectorState(MAX_DENSE_QUBITS)
        qubits = [state.new() for _ in range(self._target.size)]
        for name, numbers, positions in self._target.gates:
            state.apply(named(name, numbers), positions)
        return numpy.array(state.density(qubits))


def _small_state(vectors: VectorState, qubits: Sequence[int]) -> object:
    """A key to the state of a few qubits, or None if it is too large for one."""
    if len(qubits) > SMALL:
        return None
    key: list[object] = []
    for qubit in qubits:
        members, amplitudes = vectors.group(qubit)
        if len(members) > SMALL:
            return None
        key.append(amplitudes)
        if len(members) > 1:
            key.append(tuple([qubits.index(each) if each in qubits else None for each in members]))
    return tuple(key)
