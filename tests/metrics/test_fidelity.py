"""The register's fidelities, against matrices that numpy multiplies out."""

import math
import random

import numpy as np
import pytest

import qmpst_net as qn
from register_server.backends import make_state
from register_server.fidelity import FidelityMeter, Target
from register_server.gates import CLIFFORD, SIGNATURES, named
from tests.metrics.support import SHARED, sampled, verified

SIGNATURE_OF = {signature[0]: signature for signature in SIGNATURES.values()}
GHZ = "metric F = fidelity(ghz(n), Alice.q, Bob.qs);"
TILTED = "metric F = fidelity(tilted(n), Alice.q, Bob.qs);"


def circuit(draw, size, clifford):
    names = [n for n, s in SIGNATURE_OF.items() if s[2] <= size and (n in CLIFFORD or not clifford)]
    gates = [("H", (), [position]) for position in range(size) if draw.random() < 0.7]
    for name in draw.choices(sorted(names), k=4 * size):
        _, count, arity = SIGNATURE_OF[name]
        numbers = [
            draw.randrange(4) if name == "Pauli" else draw.uniform(-3, 3) for _ in range(count)
        ]
        gates.append((name, tuple(numbers), draw.sample(range(size), arity)))
    return gates


def amplitudes(size, gates):
    state = np.zeros((2,) * size, complex)
    state[(0,) * size] = 1
    for name, numbers, positions in gates:
        front = range(len(positions))
        state = np.moveaxis(state, positions, front)
        state = (np.array(named(name, numbers)) @ state.reshape(1 << len(positions), -1)).reshape(
            state.shape
        )
        state = np.moveaxis(state, front, positions)
    return state


def expected(size, gates, target, qubits):
    rows = np.moveaxis(amplitudes(size, gates), qubits, range(len(qubits))).reshape(
        1 << len(qubits), -1
    )
    return np.linalg.norm(amplitudes(target.size, target.gates).ravel().conj() @ rows) ** 2


@pytest.mark.parametrize("backend", ["vector", "stabilizer", "auto", "tentative"])
def test_random_states_against_random_targets(backend):
    draw = random.Random(backend)
    for turn in range(60):
        size = draw.randint(1, 6)
        gates = circuit(draw, size, clifford=backend != "vector")
        state = make_state(backend, 2 if backend == "auto" else 20)
        kept = {"A": {f"q[{k}]": state.new() for k in range(size)}}
        for name, numbers, positions in gates:
            state.apply(named(name, numbers), positions)
        qubits = draw.sample(range(size), draw.randint(1, size))
        names = [f"A.q[{k}]" for k in qubits]
        target = Target(len(qubits), circuit(draw, len(qubits), clifford=turn % 2), names)
        before = state.density(range(size))
        meter = FidelityMeter(target, 20)
        for _ in range(2):
            assert meter.read(state, kept) == pytest.approx(
                expected(size, gates, target, qubits), abs=1e-12
            )
        assert state.density(range(size)) == before


def test_verify_against_random_targets():
    def spelt(name, size, gates):
        calls = []
        for gate, numbers, positions in gates:
            operands = ", ".join([*map(repr, numbers), *(f"q{k}" for k in positions)])
            calls.append(f"{gate.replace('U3', 'U')}({operands});")
        qubits = ", ".join(f"q{k}" for k in range(size))
        return f"fn {name}() -> list<qbit> {{ new {qubits}; {' '.join(calls)} return [{qubits}]; }}"

    draw = random.Random(3)
    for _ in range(15):
        gates, qubits = circuit(draw, 5, False), draw.sample(range(5), draw.randint(1, 4))
        target = Target(len(qubits), circuit(draw, len(qubits), False), [])
        found = verified(
            f"""protocol P {{ A -> B : go; }} role B {{ A ? go; }}
            role A {{ B ! go; qs = made(); end(qs); }}
            {spelt("made", 5, gates)} {spelt("wanted", target.size, target.gates)}
            metric F = fidelity(wanted(), {", ".join(f"A.qs[{k}]" for k in qubits)});"""
        )
        assert found.metrics["F"].value == pytest.approx(
            expected(5, gates, target, qubits), abs=1e-12
        )


@pytest.mark.parametrize("backend", ["auto", "stabilizer"])
def test_hundreds_of_qubits(backend):
    both = GHZ + "metric half = fidelity(bell(), Alice.q, Bob.qs[7]);"
    result = sampled(SHARED + both, shots=2, params={"n": 300}, backend=backend)
    assert [metric.value for metric in result.metrics.values()] == pytest.approx([1, 0.5])


def test_a_large_product_state_is_never_entangled():
    result = sampled(
        """protocol P { A -> B : go; } role B { A ? go; }
        fn plus() -> qbit { new q; H(q); return q; }
        role A { B ! go; qs = [plus() for k in range(60)]; end(qs); }
        metric F = fidelity(ghz(60), A.qs);""",
        shots=1,
        backend="vector",
    )
    assert result.metrics["F"].value == pytest.approx(2.0**-59, abs=0)


def test_a_large_target_that_is_not_clifford_gets_vectors_or_is_refused():
    result = sampled(SHARED + TILTED, shots=1, params={"n": 14})
    assert result.metrics["F"].value == pytest.approx(math.cos(math.pi / 8) ** 2)
    with pytest.raises(qn.RunError, match=r"not Clifford.*--backend vector"):
        sampled(SHARED + TILTED, shots=1, params={"n": 14}, backend="stabilizer")
