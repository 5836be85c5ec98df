"""Pairs, discards and the everyday gates in a run: on each back end, and from Python."""

import json
import math

import pytest

import qmpst_net as qn
from qmpst_net import gates
from tests.support import essence

CHAIN = """
protocol Chain {
  for i in range(2) { Node[i] <-> Node[i + 1]; Node[i] <-> Node[i + 1]; }
  Node[1] -> Node[2] : (bit, bit);
}
network { pair : fidelity = 0.9; gate2 : depolarize = 0.1; gate1@Node[2] : dephase = 0.1; }
role Node[0] {
  new a, b with Node[1];
  output bits = (meas_y(a), meas_y(b));
  output die = randint(6);
}
role Node[1] {
  new a, b with Node[0];
  new c, d with Node[2];
  wait(a, [b, c]);
  SX(b);
  CY(b, d);
  CP(pi, d, b);
  U(pi / 2, 0, pi, d);
  discard(b, d);
  Node[2] ! (meas_bell(a, c));
}
role Node[2] {
  new c, d with Node[1];
  Node[1] ? (phase, flip);
  output y = meas_y(c) xor phase xor flip;
  output x = meas_x(d);
}
"""


def node(s):
    left, right = (f"Node[{s.index + step}]" for step in (-1, 1))
    if s.index == 0:
        s.output(bits=s.measure(s.entangle(right), s.entangle(right), basis="Y"))
        s.output(die=s.random.randrange(6))
    elif s.index == 1:
        a, b, c, d = map(s.entangle, [left, left, right, right])
        s.wait(a, [b, c])
        s.apply(gates.SX, b)
        s.apply(gates.CY, b, d)
        s.apply(gates.CP(math.pi), d, b)
        s.apply(gates.U(math.pi / 2, 0, math.pi), d)
        s.discard([b, d])
        s.apply(gates.CNot, a, c)
        s.apply(gates.H, a)
        s.send(right, s.measure(a, c))
    else:
        c, d = s.entangle(left), s.entangle(left)
        phase, flip = s.recv(left).value
        s.output(y=s.measure(c, basis="Y") ^ phase ^ flip)
        s.output(x=s.measure(d, basis="X"))


def traced(path, **options):
    result = qn.run(qn.loads(CHAIN), shots=30, seed=5, trace=path, **options)
    return essence(result), [json.loads(line) for line in path.read_text().splitlines()[1:]]


def test_every_back_end_and_python_give_the_same_shots(tmp_path):
    path = tmp_path / "trace.jsonl"
    first = traced(path, backend="vector")
    assert traced(path, roles={f"Node[{i}]": node for i in range(3)}) == first
    for options in ({"backend": "stabilizer"}, {"max_qubits": 1}):
        assert traced(path, single_process=True, **options) == first
    events = first[1]
    pair = {"event": "pair", "shot": 0, "roles": ["Node[0]", "Node[1]"], "qubits": [0, 1]}
    assert events[0] == pair
    assert {"event": "discard", "shot": 0, "role": "Node[1]", "qubit": 3} in events
    assert {e["kind"] for e in events if e["event"] == "noise"} == {
        "fidelity",
        "depolarize",
        "dephase",
    }
    assert "U3" in {event.get("gate") for event in events}


def test_a_run_agrees_with_verify():
    protocol = qn.loads(CHAIN + "expect fst(Node[0].bits) != Node[2].y;")
    p = qn.verify(protocol).expects[0].probability
    assert p == pytest.approx((1 + (2.6 / 3) ** 2 * 0.9**2 * 0.8) / 2)
    result = qn.run(protocol, shots=1000, seed=1, single_process=True, check=False)
    assert result.expects[0].observed == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / 1000))


def test_a_long_stream_of_pairs_waits_for_credit():
    text = """
    protocol P { for i in range(2) { A <-> B; } }
    role A { new a with B; for k in range(20000) { new q; discard(q); } new b with B; end(a, b); }
    role B { new a, b with A; output z = meas(a, b); }
    """
    assert qn.run(qn.loads(text)).completed == 1


PAIR = "protocol P { A <-> B; } role A { new q with B; output z = meas(q); }"


def reuses(s):
    assert s.index is None
    s.discard(q := s.entangle("A"))
    s.wait(q)


@pytest.mark.parametrize(
    ("bob", "code", "words"),
    [
        (lambda s: s.recv("A"), "wrong-direction", "A ? "),
        (lambda s: s.entangle("B"), "wrong-peer", "B"),
        (lambda s: None, "early-end", "end"),
        (lambda s: s.wait(s.entangle("A")), "qubit-dropped", "a qubit"),
        (lambda s: s.discard(s.entangle("A"), 1), "type-mismatch", "discard needs qubits"),
        (lambda s: s.measure(s.entangle("A"), basis="x"), "role-error", '"X", "Y" or "Z"'),
        (reuses, "qubit-not-owned", "it was discarded"),
    ],
)
def test_the_role_that_slips_is_blamed(bob, code, words):
    result = qn.run(qn.loads(PAIR), roles={"B": bob}, single_process=True, check=False)
    assert (result.problem.code, result.problem.role) == (code, "B")
    assert words in result.problem.message
