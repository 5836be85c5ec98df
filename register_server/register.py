"""One shot's qubits: their state, who owns which, and the noise that they meet."""

from collections.abc import Callable, MutableSequence, Sequence

from register_server.events import (
    DiscardEvent,
    EndEvent,
    GateEvent,
    MeasureEvent,
    NewEvent,
    NoiseEvent,
    PairEvent,
    RegisterEvent,
)
from register_server.faults import Fault
from register_server.gates import Gate, named
from register_server.noise import Noise, NoiseTerm, apply_branch, branches
from register_server.state import Backend, Matrix

MAX_JOINT_QUBITS = 8

Choose = Callable[[Sequence[float]], int]
"""Picks one of the branches whose probabilities it is given."""


class Register:
    """The paper's quantum register, with the unique ownership of its theorem enforced.

    Each role calls its qubits by references of its own choosing, which mean nothing in any other
    role or shot. So no role can name a qubit that it does not own.
    """

    # How far a pair has come: after `NeedsRoom` its step is played again, and goes on from here.
    _halves: tuple[int, ...] = ()
    _superposed = False

    def __init__(
        self,
        roles: Sequence[str],
        state: Backend,
        noise: Noise,
        choose: Choose,
        events: MutableSequence[RegisterEvent],
    ) -> None:
        self.state = state
        self.noise = noise
        self.choose = choose
        self.events = events
        self.owned: dict[str, dict[int, int]] = {role: {} for role in roles}
        self.kept: dict[str, dict[str, int]] = {}

    def copy(self, state: Backend) -> "Register":
        """One that goes on from here with a copy of the state. The two share their events."""
        twin = type(self)((), state, self.noise, self.choose, self.events)
        twin.owned = {role: owned.copy() for role, owned in self.owned.items()}
        twin.kept = self.kept.copy()
        return twin

    def new(self, role: str, reference: int) -> None:
        """Rule New."""
        self.require_fresh(role, (reference,))
        qubit = self.owned[role][reference] = self.state.new()
        self.events.append(NewEvent("new", role, qubit))

    def apply(self, role: str, gate: Gate, references: Sequence[int]) -> None:
        """Rule Unitary."""
        qubits = self.resolve(role, references)
        if len(qubits) != gate.arity:
            raise Fault("malformed", f"{gate} acts on {gate.arity} qubits, not {len(qubits)}")
        self.state.apply(gate, qubits)
        self.events.append(GateEvent("gate", role, gate.name, gate.numbers, qubits))
        if terms := self.noise.on_gate(role, gate.arity):
            self._disturb(role, terms, qubits)

    def measure(self, role: str, references: Sequence[int]) -> list[int]:
        """Rules Meas0 and Meas1, for each qubit in turn."""
        qubits = self.resolve(role, references)
        terms = self.noise.on_measure(role)
        bits = []
        for reference, qubit in zip(references, qubits, strict=True):
            if terms:
                self._disturb(role, terms, [qubit])
            bit = self.choose(self.state.probabilities(qubit))
            self.state.collapse(qubit, bit)
            del self.owned[role][reference]
            self.events.append(MeasureEvent("measure", role, qubit, bit))
            bits.append(bit)
        return bits

    def discard(self, role: str, references: Sequence[int]) -> None:
        """Use qubits up, with no result and no noise."""
        qubits = self.resolve(role, references)
        self._trace_out(qubits)
        for reference, qubit in zip(references, qubits, strict=True):
            del self.owned[role][reference]
            self.events.append(DiscardEvent("discard", role, qubit))

    def pair(self, roles: tuple[str, str], references: tuple[int, int]) -> None:
        """Give two roles the halves of a Werner state, under references that are fresh."""
        qubits = self._bell_pair()
        for role, reference, qubit in zip(roles, references, qubits, strict=True):
            self.owned[role][reference] = qubit
        self.events.append(PairEvent("pair", roles, qubits))
        if terms := self.noise.on_pair(*roles):
            self._disturb(roles[1], terms, qubits[1:])

    def transfer(
        self, sender: str, given: Sequence[int], receiver: str, taken: Sequence[int]
    ) -> None:
        """The quantum half of rule Comm: what the sender called `given` is now `taken`."""
        self.require_fresh(receiver, taken)
        qubits = list(map(self.owned[sender].pop, given))
        owned = self.owned[receiver]
        for position, qubit in enumerate(qubits):
            owned[taken[position]] = qubit
        if terms := self.noise.on_link(sender, receiver):
            self._disturb(receiver, terms, qubits)

    def end(self, role: str, kept: dict[str, int]) -> None:
        """The role stops, and must name all that it still owns."""
        qubits = self.resolve(role, list(kept.values())) if kept else []
        if dropped := len(self.owned[role]) - len(qubits):
            raise Fault("qubit-dropped", f"{role} ended without keeping {dropped} of its qubits")
        self.kept[role] = dict(zip(kept, qubits, strict=True)) if kept else {}
        self.events.append(EndEvent("end", role, self.kept[role]))

    def resolve(self, role: str, references: Sequence[int]) -> list[int]:
        """The qubits that a role means, if it owns them all and names each once."""
        owned = self.owned[role]
        try:
            qubits = list(map(owned.__getitem__, references))
        except (KeyError, TypeError):
            raise Fault("qubit-not-owned", f"{role} named a qubit that it does not own") from None
        if len(qubits) > 1 and len(set(qubits)) < len(qubits):
            raise Fault("qubit-repeated", f"{role} named one qubit twice in a step")
        return qubits

    def kept_qubits(self) -> dict[str, int]:
        """By full name: roles by name, members by number, and each one's in its own order."""
        return {
            f"{role}.{name}": qubit
            for role in sorted(self.kept, key=_by_name)
            for name, qubit in self.kept[role].items()
        }

    def bloch_vectors(self) -> dict[str, tuple[float, float, float]]:
        return {name: self.state.bloch(qubit) for name, qubit in self.kept_qubits().items()}

    def flat_joint_state(self) -> list[float]:
        """The kept qubits' density matrix, row by row, each real part before its imaginary one."""
        qubits = list(self.kept_qubits().values())
        if len(qubits) > MAX_JOINT_QUBITS:
            raise Fault(
                "limit",
                f"the roles keep {len(qubits)} qubits, and --state gives the joint state of at "
                f"most {MAX_JOINT_QUBITS}; measure the others, or leave --state out",
            )
        matrix: Matrix = self.state.density(qubits) if qubits else [[1]]
        return [part for row in matrix for z in row for part in (z.real, z.imag)]

    def require_fresh(self, role: str, references: Sequence[int]) -> None:
        owned = self.owned[role]
        for reference in references:
            if type(reference) is not int or reference in owned:
                raise Fault("malformed", f"{role} gave a new qubit a reference that is not free")
        if len(references) > 1 and len(set(references)) < len(references):
            raise Fault("qubit-repeated", f"{role} gave two qubits one reference")

    def _bell_pair(self) -> tuple[int, ...]:
        while len(self._halves) < 2:
            self._halves += (self.state.new(),)
        if not self._superposed:
            self.state.apply(named("H"), self._halves[:1])
            self._superposed = True
        self.state.apply(named("CNot"), self._halves)
        qubits, self._halves, self._superposed = self._halves, (), False
        return qubits

    def _trace_out(self, qubits: Sequence[int]) -> None:
        """Over many shots, a measurement that nobody reads is the partial trace."""
        for qubit in qubits:
            self.state.collapse(qubit, self.choose(self.state.probabilities(qubit)))

    def _disturb(self, role: str, terms: Sequence[NoiseTerm], qubits: Sequence[int]) -> None:
        for qubit in qubits:
            for term in terms:
                index = self.choose(branches(term, self.state, qubit))
                if effect := apply_branch(term, self.state, qubit, index):
                    self.events.append(NoiseEvent("noise", role, qubit, term.kind, effect))


def _by_name(role: str) -> tuple[str, int, str]:
    family, _, index = role.partition("[")
    return family, len(index), index
