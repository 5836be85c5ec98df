"""Pairs, discards, `randint` and the controlled rotations, followed exactly."""

import math

import numpy as np
import pytest

import qmpst_net as qn
from tests.exact.support import alone, close, lone_role
from tests.register_server.dense import MATRICES, ROTATIONS, Dense

SWAP = """
protocol Swap { A <-> R; B <-> R; R -> B : (bit, bit); }
role A { new a with R; output z = meas(a); }
role R { new a with A; new b with B; wait(a, b); B ! (meas_bell(a, b)); }
role B { new b with R; R ? (phase, flip); if flip { X(b); } output z = meas(b); }
expect A.z == B.z;
"""


def odds(found):
    return {tuple(each.outputs.values()): each.probability for each in found.outcomes}


def test_swapping_multiplies_werner_parameters():
    noise = ["pair:fidelity=0.7", "pair@R/B:fidelity=0.85"]
    (expect,) = qn.verify(qn.loads(SWAP), noise=noise).expects
    assert expect.probability == close((1 + 0.6 * 0.8) / 2)
    events = expect.counterexample.events
    assert [event["roles"] for event in events if event["event"] == "pair"] == [
        ["A", "R"],
        ["B", "R"],
    ]
    assert [event["kind"] for event in events if event["event"] == "noise"] == ["fidelity"]
    assert expect.counterexample.probability == close(0.1 * 0.85 / 8)


def test_a_fidelity_of_zero_is_noise():
    (expect,) = qn.verify(qn.loads(SWAP), noise="pair@A/R:fidelity=0").expects
    assert expect.probability == close(1 / 3)


def test_a_retry_loop_of_pairs_merges():
    text = """
    protocol P { rec t { A <-> B; A -> B { again { continue t; } done {} } } }
    role A { while 1 { new q with B; if meas(q) { B ! done; break; } B ! again; } }
    role B {
      while 1 { new q with A; A ? { again { discard(q); } done { output z = meas(q); break; } } }
    }
    expect B.z == 1;
    """
    assert qn.verify(qn.loads(text)).status == "ok"


@pytest.mark.parametrize("width", [3, 6])
@pytest.mark.parametrize("seed", range(4))
def test_a_discard_is_the_partial_trace(width, seed):
    rng, dense = np.random.default_rng(seed), Dense()
    names = [f"q{dense.new()}" for _ in range(width)]
    body = f"new {', '.join(names)};"
    for name in rng.choice(["H", "SX", "Ry", "CY", "CH", "CRx", "CRy", "CRz", "CPhase"], 40):
        angles = [round(rng.uniform(0, 6), 2)] if name in ROTATIONS else []
        qubits = rng.choice(width, 1 + name.startswith("C"), replace=False).tolist()
        dense.apply(ROTATIONS[name](*angles) if angles else MATRICES[name], qubits)
        body += f"{name}({', '.join([*map(str, angles), *[names[q] for q in qubits]])});"
    found = alone(f"{body} discard({', '.join(names[2:])}); end(q0, q1);", state=True)
    joint = np.array(found.state)
    np.testing.assert_allclose(joint, dense.density([0, 1]), atol=1e-11)


def test_discards_make_no_branches_and_meet_no_noise():
    body = (
        "new a; H(a); for i in range(40) { new b; CNot(a, b); discard(b); } output x = meas_x(a);"
    )
    (expect,) = alone(body, "expect A.x == 0;", noise="measure:flip=1").expects
    assert expect.probability == close(0.5)
    assert expect.counterexample.probability == close(0.5)
    assert sum(event["event"] == "discard" for event in expect.counterexample.events) == 40


@pytest.mark.parametrize(
    "undone",
    [
        "U(1.1, 0.7, 0.2, b); U(-1.1, -0.2, -0.7, b);",
        "CRx(0.3, a, b); CRx(-0.3, a, b);",
        "CH(a, b); CH(a, b); SX(b); SX(b); X(b);",
    ],
)
def test_rounding_in_a_discarded_qubit_refutes_nothing(undone):
    body = f"new a, b; H(a); {undone} discard(b); output x = meas_x(a);"
    assert alone(body, "expect A.x == 0;").status == "ok"


def test_randint_is_uniform():
    found = alone("output sum = randint(6) + randint(6) + randint(1);")
    assert odds(found) == {(k,): close((6 - abs(k - 5)) / 36) for k in range(11)}


def test_a_large_randint_is_followed_to_its_last_value():
    (expect,) = alone("output last = randint(4100) == 4099;", "expect not A.last;").expects
    assert expect.probability == close(4099 / 4100)
    assert expect.counterexample.probability == close(1 / 4100)
    assert expect.counterexample.outputs == {"A.last": 1}


def test_a_huge_randint_keeps_to_the_budget():
    protocol = qn.loads(
        lone_role("output x = randint(1000000000000000000) % 2;", "expect A.x < 2;")
    )
    found = qn.verify(protocol, max_seconds=0.3)
    assert (found.status, found.expects[0].holds) == ("incomplete", None)
    assert math.isclose(found.unexplored, 1)
