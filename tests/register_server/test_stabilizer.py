import math
import random

import numpy as np
import pytest

from register_server import backends, gates, memory
from register_server.backends import make_state
from register_server.faults import Fault
from register_server.hybrid import LARGEST_VECTOR, HybridState
from register_server.state import NeedsRoom
from tests.register_server.dense import MATRICES, apply, follow_random_circuit, ghz

pytest.importorskip("stim")

PLAIN = [gates.named(name) for name in sorted(gates.CLIFFORD - {"Pauli"})]
CLIFFORDS = [
    *PLAIN,
    *[gates.named(name) for name in ("H", "CNot", "CZ")] * 4,
    *[gates.named("Pauli", [k]) for k in range(4)],
    *[gates.named(name, [-math.pi / 2]) for name in ("Rx", "Ry", "Rz", "Phase")],
    gates.from_array(np.exp(0.3j) * MATRICES["CNot"] @ np.kron(MATRICES["H"], MATRICES["S"])),
]
STATES = {
    "stabilizer": lambda: make_state("stabilizer", 28),
    "auto": lambda: make_state("auto", 28),
    "auto, moving early": lambda: HybridState(3),
}


def random_clifford(rng):
    return CLIFFORDS[rng.integers(len(CLIFFORDS))]


@pytest.mark.parametrize("kind", STATES)
@pytest.mark.parametrize("width", [1, 2, 5, 10])
@pytest.mark.parametrize("seed", range(3))
def test_random_circuits_match_the_dense_calculation(kind, width, seed):
    state = STATES[kind]()
    rng = np.random.default_rng([width, seed])
    dense = follow_random_circuit(state, rng, width, 300, random_clifford)
    qubits = dense.qubits[:6]
    np.testing.assert_allclose(state.density(qubits), dense.density(qubits), atol=1e-11)


def bits_of_a_circuit(state, seed):
    rng = random.Random(seed)
    qubits, bits = [state.new() for _ in range(15)], []
    for step in range(1, 601):
        gate = rng.choice(CLIFFORDS)
        state.apply(gate, rng.sample(qubits, gate.arity))
        if step > 200 and step % 8 == 0:
            qubit = qubits.pop(rng.randrange(len(qubits)))
            bits.append(int(rng.random() < state.probability(qubit)))
            state.collapse(qubit, bits[-1])
            qubits.append(state.new())
    return bits


@pytest.mark.parametrize("seed", range(4))
def test_the_same_draws_give_the_same_bits(seed):
    expected = bits_of_a_circuit(make_state("vector", 28), seed)
    assert set(expected) == {0, 1}
    for make in STATES.values():
        state = make()
        assert bits_of_a_circuit(state, seed) == expected
        assert state.backend == "stabilizer"


@pytest.mark.parametrize("backend", ["stabilizer", "auto"])
def test_a_large_ghz_state(backend):
    state = make_state(backend, 28)
    qubits = ghz(state, 3000)
    assert state.bloch(qubits[-1]) == (0, 0, 0)
    np.testing.assert_allclose(state.density(qubits[::375]), np.diag([0.5, *[0] * 254, 0.5]))
    rng, parity = random.Random(0), 0
    for qubit in qubits[:-1]:
        apply(state, "H", qubit)
        assert state.probability(qubit) == 0.5
        state.collapse(qubit, bit := rng.getrandbits(1))
        parity ^= bit
    assert state.bloch(qubits[-1]) == ((-1) ** parity, 0, 0)


def test_measured_qubits_take_no_room():
    state = make_state("stabilizer", 28)
    state.allowance = 0
    for _ in range(500):
        first, second = ghz(state, 2)
        state.collapse(first, 1)
        assert state.probability(second) == 1
        state.collapse(second, 1)


@pytest.mark.parametrize(
    "gate",
    [
        *map(gates.named, ["T", "Tdg", "CSwap", "Toffoli"]),
        *[gates.named(name, [t]) for name in ("Rx", "Ry", "Rz") for t in (0.3, 1e-9, 1.5708)],
        gates.from_array(np.diag([1, 1, 1, 1j])),
        gates.from_array(np.diag([1] * 31 + [-1])),
    ],
    ids=str,
)
def test_other_gates_are_refused_by_name(gate):
    state = make_state("stabilizer", 28)
    with pytest.raises(Fault, match="not a Clifford gate") as caught:
        state.apply(gate, [state.new() for _ in range(gate.arity)])
    assert caught.value.code == "limit"
    assert str(gate) in caught.value.message


def test_damping_is_refused():
    state = make_state("stabilizer", 28)
    with pytest.raises(Fault, match="damp"):
        state.damp(state.new(), 0.1, False)


def test_auto_moves_only_a_group_that_outgrows_its_vector():
    state = make_state("auto", 28)
    for _ in range(3):
        first = ghz(state, LARGEST_VECTOR)[0]
    assert state.backend == "vector"
    apply(state, "CNot", first, state.new())
    assert state.backend == "stabilizer"


def test_a_small_limit_bounds_only_the_vectors_of_auto():
    state = make_state("auto", 5)
    ghz(state, 6)
    assert state.backend == "stabilizer"


def test_without_stim(monkeypatch):
    monkeypatch.setattr(backends, "stim_installed", lambda: False)
    state = make_state("auto", 28)
    ghz(state, LARGEST_VECTOR + 1)
    assert state.backend == "vector"
    with pytest.raises(Fault, match="pip install stim"):
        make_state("stabilizer", 28)


@pytest.mark.parametrize("backend", ["stabilizer", "auto"])
def test_a_step_that_needs_room_can_be_tried_again(backend):
    state = make_state(backend, 28)
    state.allowance = 0

    def with_room(step, *arguments):
        try:
            return step(*arguments)
        except NeedsRoom as need:
            state.allowance = need.size
            return step(*arguments)

    apply(state, "H", state.new())
    for number in range(1, 600):
        assert with_room(state.new) == number
        with_room(apply, state, "CNot", 0, number)
    assert state.allowance > 600**2 / 2
    state.collapse(0, 1)
    assert {state.probability(qubit) for qubit in range(1, 600)} == {1}


def test_a_tableau_past_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 0)
    with pytest.raises(Fault, match=r"stabilizer state of \d+ qubits needs"):
        ghz(make_state("stabilizer", 28), 5000)
