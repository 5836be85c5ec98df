import math
import random

import numpy as np
import pytest

from register_server import gates, tentative
from register_server.backends import make_state
from register_server.faults import Fault
from register_server.state import NeedsRoom
from register_server.tentative import TentativeState
from tests.register_server.dense import Dense, apply, follow_random_circuit, ghz

stim = pytest.importorskip("stim")

CLIFFORDS = [
    *[gates.named(name) for name in ("H", "CNot", "CZ")] * 6,
    *[gates.named(name) for name in ("S", "X", "Swap")],
    *[gates.named(name, [k * math.pi / 2]) for name in gates.ROTATIONS for k in (-1, 2, 7)],
]
OTHERS = [gates.named("T"), gates.named("Toffoli"), gates.named("Ry", [0.3])]


@pytest.mark.parametrize("name", gates.ROTATIONS)
def test_a_rotation_is_clifford_at_the_quarter_turns_alone(name):
    for eighths in range(-40, 41):
        gate = gates.named(name, [eighths * math.pi / 4])
        assert gates.is_clifford_gate(gate) == (eighths % 2 == 0)
    assert not gates.is_clifford_gate(gates.named(name, [math.pi / 2 + 1e-9]))
    assert not gates.is_clifford_gate(gates.named(name, [1e308]))


@pytest.mark.parametrize("name", gates.ROTATIONS)
@pytest.mark.parametrize("quarters", range(4))
def test_a_tableau_takes_what_only_just_passes_for_clifford(name, quarters):
    gate = gates.named(name, [quarters * math.pi / 2 + 3.9e-13])
    assert gates.is_clifford_gate(gate)
    state = TentativeState(28)
    state.apply(gate, ghz(state, 40)[:1])
    assert state.probability(1) == 0.5


@pytest.mark.parametrize("width", [2, 5, 9])
@pytest.mark.parametrize("seed", range(4))
def test_circuits_that_turn_out_not_clifford_match_the_dense_calculation(width, seed):
    def random_gate(rng):
        choices = OTHERS if rng.random() < 0.01 else CLIFFORDS
        return choices[rng.integers(len(choices))]

    state = TentativeState(28, largest_vector=3)
    dense = follow_random_circuit(state, np.random.default_rng(seed), width, 300, random_gate)
    qubits = dense.qubits[:6]
    np.testing.assert_allclose(state.density(qubits), dense.density(qubits), atol=1e-11)


def bits_of_a_circuit(state, seed, turning_point):
    """With no more room than each step asks for."""
    state.allowance = 0

    def with_room(step, *arguments):
        while True:
            try:
                return step(*arguments)
            except NeedsRoom as need:
                state.allowance = need.size

    rng = random.Random(seed)
    qubits, bits = [state.new() for _ in range(15)], []
    for step in range(1, 601):
        gate = rng.choice(OTHERS if step == turning_point else CLIFFORDS)
        with_room(state.apply, gate, rng.sample(qubits, gate.arity))
        if step > 200 and step % 8 == 0:
            qubit = qubits.pop(rng.randrange(len(qubits)))
            bits.append(int(rng.random() < state.probability(qubit)))
            state.collapse(qubit, bits[-1])
            qubits.append(with_room(state.new))
    return bits


@pytest.mark.parametrize(
    ("turning_point", "backend"), [(3, "vector"), (400, "vector"), (None, "stabilizer")]
)
@pytest.mark.parametrize("seed", range(2))
def test_the_same_draws_give_the_same_bits(seed, turning_point, backend):
    state = TentativeState(28)
    expected = bits_of_a_circuit(make_state("vector", 28), seed, turning_point)
    assert bits_of_a_circuit(state, seed, turning_point) == expected
    assert state.backend == backend


def test_a_full_journal_gives_way_to_vectors(monkeypatch):
    monkeypatch.setattr(tentative, "MAX_JOURNAL", 50)
    state = TentativeState(28)
    assert bits_of_a_circuit(state, 0, None) == bits_of_a_circuit(make_state("vector", 28), 0, None)
    assert state.backend == "vector"


def test_a_large_group_that_is_gone_does_not_hinder_other_gates():
    state = TentativeState(16)
    for qubit in ghz(state, 40):
        state.collapse(qubit, 1)
    state.apply(gates.named("Ry", [1.0]), [qubit := state.new()])
    assert state.probability(qubit) == pytest.approx(math.sin(0.5) ** 2)


def test_a_group_too_large_for_vectors_names_the_gate_that_needs_them():
    state = TentativeState(16)
    with pytest.raises(Fault) as caught:
        apply(state, "T", ghz(state, 40)[0])
    assert caught.value.message.startswith("T is not a Clifford gate")
    assert "install" not in caught.value.message


def test_the_gates_that_pass_for_clifford_are_those_that_a_tableau_takes():
    eighths = [k * math.pi / 4 for k in range(-1, 5)]
    candidates = [gates.named(name) for name in ("SX", "CY", "CH")]
    candidates += [gates.named(n, [a]) for n in gates.CONTROLLED_ROTATIONS for a in eighths]
    candidates += [gates.named("U", [a, b, c]) for a in eighths for b in eighths for c in eighths]
    for gate in candidates:
        tableau, dense = make_state("stabilizer", 28), Dense()
        qubits = [tableau.new() for _ in range(4)]
        assert qubits == [dense.new() for _ in range(4)]
        for step, operands in [("H", [0]), ("H", [1]), ("CNot", [0, 2]), ("CNot", [1, 3])]:
            tableau.apply(gates.named(step), operands)
            dense.apply(gates.named(step), operands)
        if not gates.is_clifford_gate(gate):
            with pytest.raises(Fault, match="not a Clifford gate"):
                tableau.apply(gate, qubits[: gate.arity])
            continue
        tableau.apply(gate, qubits[: gate.arity])
        dense.apply(gate, qubits[: gate.arity])
        np.testing.assert_allclose(tableau.density(qubits), dense.density(qubits), atol=1e-7)
