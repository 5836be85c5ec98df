"""A mixed state, as a pure one with hidden qubits that no role can touch.

The register's own back end then applies gates to it and measures it, and unentangled qubits still
lie apart. A group is a matrix A, with a row for each value of its real qubits and a column for
each value of its hidden ones. Its density matrix is A A†, so the mixture of several is their
columns side by side. Working on amplitudes keeps a probability of 1e-20 apart from rounding, which
a density matrix would not.
"""

import functools
import itertools
import math
import random
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from register_server.faults import Fault
from register_server.small_kernels import RESIDUE
from register_server.vector import SMALL, Group, VectorState

Columns = NDArray[np.complex128]

# Far enough above rounding that equal states meet, and its square is below RESIDUE.
_SAME = 5e-14
_MAX_ARITHMETIC = 2**32  # of one decomposition, which nothing can interrupt

_hidden_names = itertools.count(-1, -1)  # real qubits count up from 0


class Purified(VectorState):
    __slots__ = ()

    def copy(self) -> "Purified":
        twin = Purified(self.max_qubits)
        twin._count, twin._group_of = self._count, self._group_of.copy()
        for members, amplitudes in self.groups():
            if len(members) > SMALL:
                twin._store(members, np.array(amplitudes))
        return twin

    def renamed(self, names: Mapping[int, int], like: "Purified") -> "Purified":
        """With the numbers that `like` uses for its qubits. This one must not be used again."""
        twin = Purified(self.max_qubits)
        twin._count = like._count
        for members, amplitudes in self.groups():
            twin._store(tuple([names.get(member, member) for member in members]), amplitudes)
        return twin

    def alone(self, qubit: int) -> "Purified":
        """A copy of the one group that holds a qubit."""
        members, amplitudes = self.group(qubit)
        part = Purified(self.max_qubits)
        part._store(members, amplitudes if len(members) <= SMALL else amplitudes.copy())
        return part

    def width(self, qubits: Iterable[int]) -> int:
        """How many columns the groups of these qubits have together."""
        return 1 << sum(q < 0 for members, _ in self._touched(qubits) for q in members)

    def amplitude_count(self, qubits: Iterable[int]) -> int:
        return sum(len(amplitudes) for _, amplitudes in self._touched(qubits))

    def columns(self, qubits: Sequence[int]) -> Columns:
        """The matrix of these qubits, which must be all the real ones of their groups."""
        (members, amplitudes), *others = self._touched(qubits)
        for more, factor in others:
            members, amplitudes = members + more, np.multiply.outer(amplitudes, factor).ravel()
        return _as_columns((members, amplitudes), qubits)

    def replace(self, qubits: Sequence[int], columns: Columns) -> None:
        """Give these qubits the state of the columns, with as few hidden qubits as will do."""
        columns = _fewest(columns)
        count = (columns.shape[1] - 1).bit_length()
        if len(qubits) + count > self.max_qubits:
            raise _too_mixed(len(qubits))
        padded = np.zeros((len(columns), 1 << count), complex)
        padded[:, : columns.shape[1]] = columns / np.linalg.norm(columns)
        for members, _ in self._touched(qubits):
            self.discard(members[0])
        members = (*qubits, *itertools.islice(_hidden_names, count))
        flat = padded.ravel()
        self._store(members, tuple(flat.tolist()) if len(members) <= SMALL else flat)

    def tidy(self) -> None:
        """Shed the hidden qubits that measurements have left in excess."""
        for members, _ in self.groups():
            if min(members) < 0:
                real = _real(members)
                if not real:
                    self.discard(members[0])
                elif 2 * len(real) < len(members):
                    self.replace(real, self.columns(real))

    def differences(self, other: "Purified") -> set[int]:
        """The real qubits whose groups are not the same in both, up to a global phase."""
        return {
            qubit
            for group in self.groups()
            if (real := _real(group[0])) and not _same(group, other.group(real[0]), real)
            for qubit in real
        }

    def fingerprint(self) -> float:
        """A number that is close for states that are close, and seldom for any others."""
        total = 0.0
        for group in self.groups():
            total += (_small_overlap if len(group[0]) <= SMALL else _overlap)(group)
        return total

    def _touched(self, qubits: Iterable[int]) -> Collection[Group]:
        return {group[0]: group for group in map(self.group, qubits)}.values()


def affordable(rows: int, columns: int) -> bool:
    return rows * columns * min(rows, columns) <= _MAX_ARITHMETIC


def real_qubits(state: Purified, qubit: int) -> list[int]:
    """Those in one group with this one."""
    return _real(state.group(qubit)[0])


def _real(members: Iterable[int]) -> list[int]:
    return sorted(member for member in members if member >= 0)


def _too_mixed(count: int) -> Fault:
    return Fault("limit", f"a mixed state of {count} entangled qubits is too large to follow")


def _as_columns(group: Group, real: Sequence[int]) -> Columns:
    members, amplitudes = group
    axes = [*map(members.index, real), *(axis for axis, q in enumerate(members) if q < 0)]
    tensor = np.asarray(amplitudes, complex).reshape((2,) * len(members))
    return tensor.transpose(axes).reshape(1 << len(real), -1)


def _fewest(columns: Columns) -> Columns:
    """Independent columns with the same density matrix."""
    if not affordable(*columns.shape):
        raise _too_mixed(len(columns).bit_length() - 1)
    _, lengths, directions = np.linalg.svd(columns, full_matrices=False)
    kept = directions[lengths**2 > RESIDUE * lengths[0] ** 2]
    # Not the left singular vectors: in this product a tiny row keeps its relative precision.
    fewest: Columns = columns @ kept.conj().T
    return fewest


def _same(first: Group, second: Group, real: Sequence[int]) -> bool:
    if first[0] == second[0] and first[1] is second[1]:
        return True
    if len(first[0]) != len(second[0]) or _real(second[0]) != real:
        return False
    a, b = _as_columns(first, real), _as_columns(second, real)
    overlap = np.vdot(a, b)
    if abs(overlap) < 0.5:
        return False
    # The distance itself: 1 - |overlap| would round to 0 for states 1e-8 apart.
    return bool(np.linalg.norm(a * (overlap / np.vdot(a, a)) - b) <= _SAME)


@functools.lru_cache(maxsize=4096)
def _probe(qubit: int) -> Columns:
    """A fixed state in general position."""
    draw = random.Random(qubit).uniform
    return np.array([1, draw(0.6, 1.4) * np.exp(1j * draw(0, math.tau))])


def _overlap(group: Group) -> float:
    real = _real(group[0])
    rest = _as_columns(group, real)
    for qubit in real:
        rest = _probe(qubit) @ rest.reshape(2, -1)
    return math.log1p(np.linalg.norm(rest))


_small_overlap = functools.lru_cache(maxsize=4096)(_overlap)
