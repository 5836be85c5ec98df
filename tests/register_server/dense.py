"""The textbook calculation, on one tensor of all the qubits, to check the back ends against."""

import numpy as np
import pytest

from register_server import gates

I, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])  # noqa: E741
Y = 1j * X @ Z
SWAP = sum(np.kron(pauli, pauli) for pauli in (I, X, Y, Z)) / 2


def controlled(matrix):
    return np.kron((I + Z) / 2, np.eye(len(matrix))) + np.kron((I - Z) / 2, matrix)


def about(axis):
    return lambda angle: np.cos(angle / 2) * I - 1j * np.sin(angle / 2) * axis


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


ROTATIONS = {"Rx": about(X), "Ry": about(Y), "Rz": about(Z), "Phase": phase}
ROTATIONS |= {
    f"C{name}": lambda angle, rotation=rotation: controlled(rotation(angle))
    for name, rotation in ROTATIONS.items()
}
MATRICES = {
    "I": I,
    "X": X,
    "Y": Y,
    "Z": Z,
    "H": (X + Z) / np.sqrt(2),
    "S": phase(np.pi / 2),
    "Sdg": phase(-np.pi / 2),
    "T": phase(np.pi / 4),
    "Tdg": phase(-np.pi / 4),
    "SX": np.exp(1j * np.pi / 4) * about(X)(np.pi / 2),
    "CY": controlled(Y),
    "CH": controlled((X + Z) / np.sqrt(2)),
    "CNot": controlled(X),
    "CZ": controlled(Z),
    "Swap": SWAP,
    "CSwap": controlled(SWAP),
    "Toffoli": controlled(controlled(X)),
}


def random_unitary(rng, arity):
    shape = (2**arity, 2**arity)
    return np.linalg.qr(rng.normal(size=shape) + 1j * rng.normal(size=shape))[0]


def apply(state, name, *qubits, numbers=()):
    state.apply(gates.named(name, numbers), qubits)


def ghz(state, count):
    qubits = [state.new() for _ in range(count)]
    apply(state, "H", qubits[0])
    for qubit in qubits[1:]:
        apply(state, "CNot", qubits[0], qubit)
    return qubits


class Dense:
    def __init__(self):
        self.qubits = []
        self.tensor = np.ones((), dtype=complex)
        self.count = 0

    def new(self):
        self.qubits.append(self.count)
        self.tensor = np.multiply.outer(self.tensor, [1, 0])
        self.count += 1
        return self.qubits[-1]

    def rows(self, qubits):
        """The state as a matrix whose row index is those qubits, which become the first axes."""
        order = [*qubits, *(qubit for qubit in self.qubits if qubit not in qubits)]
        self.tensor = self.tensor.transpose([self.qubits.index(qubit) for qubit in order])
        self.qubits = order
        return self.tensor.reshape(2 ** len(qubits), -1)

    def apply(self, matrix, qubits):
        # Not `@`, whose threads crawl when other tests keep the cores busy.
        self.set(np.einsum("ij,jk", np.asarray(matrix), self.rows(qubits)))

    def set(self, amplitudes):
        norm = np.sqrt((abs(amplitudes) ** 2).sum())
        self.tensor = amplitudes.reshape([2] * len(self.qubits)) / norm

    def probability(self, qubit):
        return self.density([qubit])[1, 1].real

    def collapse(self, qubit, bit):
        row = self.rows([qubit])[bit]
        self.qubits.remove(qubit)
        self.set(row)

    def damp(self, qubit, gamma, decayed):
        self.apply(
            [[0, gamma**0.5], [0, 0]] if decayed else np.diag([1, (1 - gamma) ** 0.5]), [qubit]
        )

    def density(self, qubits):
        rows = self.rows(qubits)
        return np.einsum("ik,jk", rows, rows.conj())

    def bloch(self, qubit):
        return tuple(np.trace(self.density([qubit]) @ pauli).real for pauli in (X, Y, Z))


def follow_random_circuit(state, rng, width, steps, random_gate):
    """Drive `state` beside the dense calculation, which it returns, comparing as they go."""
    dense = Dense()

    def some(count):
        return rng.choice(dense.qubits, min(count, width), replace=False).tolist()

    for _ in range(steps):
        while len(dense.qubits) < width:
            assert state.new() == dense.new()
        gate = random_gate(rng)
        if gate.arity <= width:
            qubits = some(gate.arity)
            state.apply(gate, qubits)
            dense.apply(gate, qubits)
        if rng.random() < 0.15:
            qubits = some(rng.integers(1, 5))
            np.testing.assert_allclose(state.density(qubits), dense.density(qubits), atol=1e-11)
            assert state.bloch(qubits[0]) == pytest.approx(dense.bloch(qubits[0]), abs=1e-11)
        if rng.random() < 0.1:
            (qubit,) = some(1)
            probability = state.probability(qubit)
            assert probability == pytest.approx(dense.probability(qubit), abs=1e-11)
            assert state.probabilities(qubit) == pytest.approx((1 - probability, probability))
            bit = int(rng.random() < probability)
            state.collapse(qubit, bit)
            dense.collapse(qubit, bit)
    return dense
