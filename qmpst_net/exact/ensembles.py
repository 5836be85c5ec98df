"""The quantum states that share one classical configuration, as one state of the register."""

import abc
import functools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from qmpst_net.exact.budget import Budget
from qmpst_net.exact.columns import weighted
from qmpst_net.exact.purified import Purified, affordable, real_qubits
from qmpst_net.exact.tolerances import LEAST, UNDERFLOW
from register_server.gates import Gate
from register_server.noise import NoiseTerm, apply_branch, branches, is_perfect
from register_server.register import Register
from register_server.state import Matrix

_NEAR = 1e-10  # of fingerprints
_ALWAYS_MIXED = 5  # qubits
_CROWD = 16  # states
_MAX_MIXTURE = 2**21  # amplitudes

Trail = tuple[int, Any] | None
"""The choices that led to a state: the last one, and the trail before it."""


class Abandoned(Exception):
    """No member is left that is worth following."""


class Member(NamedTuple):
    state: Purified
    weight: float
    trail: Trail = None


class Losses:
    """The probability of the measurement outcomes that were not followed."""

    def __init__(self) -> None:
        self.rounded = 0.0  # below the tolerance for rounding
        self.doubtful = 0.0  # above it, but within what rounding may have grown to


class Ensemble(abc.ABC):
    """A `Backend` whose every operation acts on each member. It is empty if nothing leads to it."""

    backend = "vector"
    allowance = math.inf

    def __init__(self, members: list[Member], budget: Budget) -> None:
        self.members = members
        self._budget = budget

    @property
    @abc.abstractmethod
    def weight(self) -> float: ...

    @abc.abstractmethod
    def disturb(self, term: NoiseTerm, qubit: int) -> None:
        """Take all the branches of a noise term."""

    @abc.abstractmethod
    def reduce(self) -> None:
        """Make do with fewer members."""

    @abc.abstractmethod
    def _after(self, member: Member, choice: int, probability: float) -> Member | None: ...

    @abc.abstractmethod
    def _shares(self) -> list[float]: ...

    @abc.abstractmethod
    def _merged(self, first: Member, second: Member) -> Member:
        """Of two members in the same state."""

    @abc.abstractmethod
    def _lose(self, member: Member, rounded: float, doubtful: float) -> None:
        """These shares of a member are not followed."""

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin.members = [Member(member.state.copy(), *member[1:]) for member in self._each()]
        return twin

    def absorb(self, other: Self, names: Mapping[int, int]) -> None:
        """Take over the members of another, whose qubits have the numbers that `names` maps."""
        like = self.members[0].state
        self.members += [Member(m.state.renamed(names, like), *m[1:]) for m in other.members]

    def follow(self, choice: int, probability: float) -> None:
        """Take one branch of a classical choice."""
        taken = [self._after(m, choice, probability) for m in self.members if probability > 0]
        self.members = list(filter(None, taken))

    def new(self) -> int:
        return max([member.state.new() for member in self.members])  # all alike

    def apply(self, gate: Gate, qubits: Sequence[int]) -> None:
        for member in self._each():
            member.state.apply(gate, qubits)

    def probability(self, qubit: int) -> float:
        return self.probabilities(qubit)[1]

    def probabilities(self, qubit: int) -> tuple[float, float]:
        zero = one = 0.0
        for share, member in zip(self._shares(), self.members, strict=True):
            odds = member.state.probabilities(qubit)
            zero += odds[0] and max(share * odds[0], LEAST)
            one += odds[1] and max(share * odds[1], LEAST)
        return zero, one

    def collapse(self, qubit: int, bit: int) -> None:
        survivors = []
        for member in self._each():
            chances = member.state.chances(qubit)
            chance, noise = chances[bit], member.state.noise
            doubtful = 0 < chance.probability < noise
            # Both outcomes' rounding is counted with 0, as an impossible 1 is never tried.
            rounded = 0.0 if bit else chances[0].rounded + chances[1].rounded
            if rounded or doubtful:
                self._lose(member, rounded, doubtful * min(1.0, noise + chance.probability))
            if chance.probability and not doubtful:
                member.state.select(qubit, bit, chance)
                probability = chance.probability if chances[1 - bit].probability else 1.0
                survivors.append(self._after(member, bit, probability))
        self.members = list(filter(None, survivors))

    def trace_out(self, qubits: Collection[int]) -> None:
        for member in self._each():
            member.state.trace_out(qubits)

    def damp(self, qubit: int, gamma: float, decayed: bool) -> None:
        raise TypeError("an ensemble takes both branches of damping, in `disturb`")

    def bloch(self, qubit: int) -> tuple[float, float, float]:
        x, y, z = np.dot(self._shares(), [m.state.bloch(qubit) for m in self.members]).tolist()
        return x, y, z

    def density(self, qubits: Sequence[int]) -> Matrix:
        each = zip(self._shares(), self.members, strict=True)
        mean = sum(share * np.array(member.state.density(qubits)) for share, member in each)
        matrix: Matrix = np.asarray(mean).tolist()
        return matrix

    def _each(self) -> Iterator[Member]:
        for member in self.members:
            self._budget.spend()
            yield member

    def _merge_equals(self) -> None:
        """By sorting, since rounding could put equal states either side of a bucket's edge."""
        marked = sorted(((m.state.fingerprint(), m) for m in self._each()), key=lambda p: p[0])
        marks: list[float] = []
        distinct: list[Member] = []
        for mark, member in marked:
            at = len(marks) - 1
            while at >= 0 and mark - marks[at] <= _NEAR:
                self._budget.spend()
                if not member.state.differences(distinct[at].state):
                    distinct[at] = self._merged(distinct[at], member)
                    break
                at -= 1
            else:
                marks.append(mark)
                distinct.append(member)
        self.members = distinct


class Mixture(Ensemble):
    """All of the probability, with no memory of the runs that it came from."""

    def __init__(self, members: list[Member], budget: Budget, losses: Losses) -> None:
        super().__init__(members, budget)
        self._losses = losses

    @property
    def weight(self) -> float:
        """The probability of being here."""
        return sum(member.weight for member in self.members)

    def disturb(self, term: NoiseTerm, qubit: int) -> None:
        if is_perfect(term):
            return
        for state, *_ in self._each():
            if term.kind == "damp":
                state.damp_fully(qubit, term.p)
                continue
            qubits, parts = real_qubits(state, qubit), []
            for index, chance in enumerate(branches(term, state, qubit)):
                if chance > 0:
                    apply_branch(term, branch := state.alone(qubit), qubit, index)
                    parts.append(weighted(branch.columns(qubits), math.sqrt(chance)))
            state.replace(qubits, np.hstack(parts))

    def reduce(self) -> None:
        for member in self.members:
            member.state.tidy()
        if len(self.members) > 1 and not self._mix():
            self._merge_equals()

    def resembles(self, other: Self, names: Mapping[int, int]) -> bool:
        if len(self.members) != len(other.members):
            return False
        return all(
            math.isclose(a.weight, b.weight, rel_tol=1e-14, abs_tol=UNDERFLOW)
            and not a.state.differences(b.state.copy().renamed(names, a.state))
            for a, b in zip(self.members, other.members, strict=True)
        )

    def _mix(self) -> bool:
        """Make one mixed state of the members, unless they are cheaper apart."""
        first, *others = (member.state for member in self.members)
        if qubits := sorted(set().union(*map(first.differences, others))):
            if len(qubits) > _ALWAYS_MIXED and not self._worth_mixing(qubits):
                return False
            each = zip(self._shares(), self.members, strict=True)
            parts = [weighted(m.state.columns(qubits), math.sqrt(share)) for share, m in each]
        mixed = functools.reduce(self._merged, self.members)
        if qubits:
            first.replace(qubits, np.hstack(parts))
        self.members = [mixed]
        return True

    def _worth_mixing(self, qubits: Sequence[int]) -> bool:
        rows, columns = 1 << len(qubits), sum(m.state.width(qubits) for m in self.members)
        held = sum(member.state.amplitude_count(qubits) for member in self.members)
        room = _MAX_MIXTURE if len(self.members) >= _CROWD else 2 * held
        return rows * columns <= min(room, 1 << self.members[0].state.max_qubits - 1) and (
            affordable(rows, columns)
        )

    def _after(self, member: Member, choice: int, probability: float) -> Member | None:
        return Member(member.state, max(member.weight * probability, LEAST))

    def _shares(self) -> list[float]:
        total = self.weight
        return [member.weight / total for member in self.members]

    def _merged(self, first: Member, second: Member) -> Member:
        weight = first.weight + second.weight
        first.state.noise = sum(each.weight / weight * each.state.noise for each in (first, second))
        return Member(first.state, weight)

    def _lose(self, member: Member, rounded: float, doubtful: float) -> None:
        self._losses.rounded += member.weight * rounded
        if doubtful:
            self._losses.doubtful += max(member.weight * doubtful, LEAST)


class Beam:
    """How many runs each configuration keeps, and what that has cost. Weights are logarithms."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.floor = -math.inf  # a run below it is of no interest
        self.dropped = -math.inf  # the likeliest run that there was no room for


class Runs(Ensemble):
    """The likeliest few real runs. A weight is the logarithm of one run's probability."""

    def __init__(self, members: list[Member], budget: Budget, beam: Beam) -> None:
        super().__init__(members, budget)
        self._beam = beam

    @property
    def weight(self) -> float:
        return self.likeliest.weight

    @property
    def likeliest(self) -> Member:
        return max(self.members, key=lambda member: member.weight)

    def disturb(self, term: NoiseTerm, qubit: int) -> None:
        taken = []
        for member in self._each():
            for index, chance in enumerate(branches(term, member.state, qubit)):
                if chance > 0 and (branch := self._after(member, index, chance)):
                    apply_branch(term, state := member.state.copy(), qubit, index)
                    taken.append(branch._replace(state=state))
        self.members = taken
        self.reduce()
        if not taken:
            raise Abandoned

    def reduce(self) -> None:
        if len(self.members) > 1:
            self._merge_equals()
            self.members.sort(key=lambda member: -member.weight)
        beam = self._beam
        if len(self.members) > beam.width:
            beam.dropped = max(beam.dropped, self.members[beam.width].weight)
            del self.members[beam.width :]

    def _after(self, member: Member, choice: int, probability: float) -> Member | None:
        weight = member.weight + math.log(probability)
        if weight <= self._beam.floor:
            return None
        return Member(member.state, weight, (choice, member.trail))

    def _shares(self) -> list[float]:
        return [1 / len(self.members) for _ in self.members]

    def _merged(self, first: Member, second: Member) -> Member:
        return first if first.weight >= second.weight else second

    def _lose(self, member: Member, rounded: float, doubtful: float) -> None:
        """Only real runs are of interest here."""


class BranchingRegister(Register):
    """Where the register would draw one branch of the noise, this takes them all."""

    state: Ensemble

    def _trace_out(self, qubits: Sequence[int]) -> None:
        self.state.trace_out(dict.fromkeys(qubits))

    def _disturb(self, role: str, terms: Sequence[NoiseTerm], qubits: Sequence[int]) -> None:
        for qubit in qubits:
            for term in terms:
                self.state.disturb(term, qubit)
