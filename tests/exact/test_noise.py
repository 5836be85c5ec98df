"""Noise against closed forms, and against density matrices that share no code with `verify`."""

import itertools
import math
import random

import numpy as np
import pytest

import qmpst_net as qn
from qmpst_net import gates
from tests.exact.support import alone, assert_plausible, close

PROBE = qn.loads("""
    protocol P { A -> B : (qbit, qbit); B -> C : (qbit, qbit); }
    role A { new x, z; Ry(1.1, x); Ry(1.1, z); B ! (x, z); }
    role B { A ? (x, z); I(x); I(z); C ! (x, z); }
    role C { B ? (x, z); output z = meas(z); end(x); }
""")
# How often a term acts on the qubit that is kept, and on the one that is measured.
PLACES = {
    "link": (2, 2), "A/B": (1, 1), "B/C": (1, 1), "gate": (2, 2), "gate@B": (1, 1),
    "gate@C": (0, 0), "measure": (0, 1), "measure@C": (0, 1), "measure@A": (0, 0),
}  # fmt: skip
BLOCH_MAPS = {
    "depolarize": lambda p, x, z: ((1 - p) * x, (1 - p) * z),
    "dephase": lambda p, x, z: ((1 - 2 * p) * x, z),
    "flip": lambda p, x, z: (x, (1 - 2 * p) * z),
    "damp": lambda p, x, z: (math.sqrt(1 - p) * x, p + (1 - p) * z),
}


def after(terms):
    x, z = math.sin(1.1), math.cos(1.1)
    for kind, p in terms:
        x, z = BLOCH_MAPS[kind](p, x, z)
    return x, z


@pytest.fixture(scope="module")
def cluster():
    with qn.Cluster(PROBE) as running:
        yield running


def check(cluster, noise, on_kept, on_measured):
    (x, z), one = after(on_kept), (1 - after(on_measured)[1]) / 2
    exact = qn.verify(PROBE, noise=noise)
    assert exact.kept["C.x"] == pytest.approx([x, 0, z], abs=1e-12)
    assert exact.probabilities("C.z").get(1, 0) == close(one)
    sampled = cluster.run(shots=600, seed=3, noise=noise)
    assert_plausible(sampled.counts("C.z")[1], 600, one)
    assert sampled.kept["C.x"] == pytest.approx([x, 0, z], abs=4 / math.sqrt(600))


@pytest.mark.parametrize("kind", BLOCH_MAPS)
@pytest.mark.parametrize("place", PLACES)
def test_each_kind_in_each_place(cluster, place, kind):
    kept, measured = PLACES[place]
    check(cluster, f"{place}:{kind}=0.4", [(kind, 0.4)] * kept, [(kind, 0.4)] * measured)


@pytest.mark.parametrize("kind", BLOCH_MAPS)
@pytest.mark.parametrize("p", [0, 1])
def test_the_ends_of_the_range(cluster, kind, p):
    check(cluster, f"A/B:{kind}={p}", [(kind, p)], [(kind, p)])


@pytest.mark.parametrize("terms", [[("flip", 0.9), ("damp", 0.7)], [("damp", 0.7), ("flip", 0.9)]])
def test_terms_apply_in_the_order_given(cluster, terms):
    check(cluster, [f"A/B:{kind}={p}" for kind, p in terms], terms, terms)


def test_a_seed_fixes_the_noise(cluster):
    first, again = (cluster.run(shots=50, seed=5, noise="gate:damp=0.3") for _ in range(2))
    assert (first.outcomes, first.kept) == (again.outcomes, again.kept)


@pytest.mark.parametrize("term", ["B/A:flip=0.1", "link:flip=1.5", "link:flip=-0.1", "link:fade=0"])
def test_a_wrong_term_is_refused(term):
    with pytest.raises(qn.UsageError, match="noise"):
        qn.verify(PROBE, noise=term)


def test_faint_noise_keeps_its_precision():
    found = qn.verify("superdense_coding", noise="Alice/Bob:flip=1e-15")
    assert found.status == "refuted"
    assert found.probabilities("Bob.message") == {(1, 0): close(1), (1, 1): close(1e-15)}


def kraus(kind, p):
    i, x, y, z = (np.array(gate) for gate in (gates.I, gates.X, gates.Y, gates.Z))
    weighted = {
        "depolarize": [(1 - 0.75 * p, i), (p / 4, x), (p / 4, y), (p / 4, z)],
        "dephase": [(1 - p, i), (p, z)],
        "flip": [(1 - p, i), (p, x)],
        "damp": [(1, np.diag([1, math.sqrt(1 - p)])), (p, np.array([[0, 1], [0, 0]]))],
    }
    return [math.sqrt(weight) * matrix for weight, matrix in weighted[kind]]


def channel(rho, operators, qubits):
    count = len(rho).bit_length() - 1
    order = [*qubits, *(q for q in range(count) if q not in qubits)]
    swap = np.eye(len(rho)).reshape([2] * count + [-1]).transpose([*order, count])
    swap = swap.reshape(len(rho), -1)
    whole = [swap.T @ np.kron(k, np.eye(len(rho) // len(k))) @ swap for k in operators]
    return sum(k @ rho @ k.conj().T for k in whole)


@pytest.mark.parametrize("seed", range(18))
def test_random_noisy_circuits_match_their_density_matrices(seed):
    """With measurements that steer a gate and are forgotten, which is what gets mixed."""
    rng = random.Random(seed)
    count = rng.randint(3, 5)
    terms = [(kind, rng.choice([1e-3, 0.2])) for kind in rng.sample(list(BLOCH_MAPS), seed % 3)]
    names = ", ".join(f"q{q}" for q in range(count))
    lines, rho = [f"new {names};"], np.diag([1.0 + 0j] + [0] * (2**count - 1))

    def gate(rho, qubits):
        choices = [[gates.H, gates.T, gates.Ry(0.7)], [gates.CNot, gates.Swap], [gates.Toffoli]]
        chosen = rng.choice(choices[len(qubits) - 1])
        operands = [*map(str, chosen.numbers), *(f"q{q}" for q in qubits)]
        rho = channel(rho, [np.array(chosen)], qubits)
        for qubit, term in itertools.product(qubits, terms):
            rho = channel(rho, kraus(*term), [qubit])
        return rho, f"{chosen.name}({', '.join(operands)});"

    for _ in range(25):
        first, *others = rng.sample(range(count), 3)
        if rng.random() < 0.2:
            zero, one = (channel(rho, [np.outer([1, 0], row)], [first]) for row in np.eye(2))
            one, line = gate(one, others[: rng.randint(1, 2)])
            rho, line = zero + one, f"if meas(q{first}) {{ {line} }} new q{first};"
        else:
            rho, line = gate(rho, [first, *others][: rng.choice([1, 1, 1, 2, 2, 3])])
        lines.append(line)
    noise = [f"gate:{kind}={p}" for kind, p in terms]
    found = alone(f"{' '.join(lines)} end({names});", noise=noise, state=True)
    assert found.state.qubits == [f"A.q{q}" for q in range(count)]
    assert abs(np.asarray(found.state) - rho).max() < 1e-12
