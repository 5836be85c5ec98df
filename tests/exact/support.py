"""Protocols to verify, and the comparison of a sampled run with an exact one."""

import itertools
import json
import math

import pytest

import qmpst_net as qn


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def alone(body, claims="", **options):
    """Verify a role A, which has only to tell B that it has begun."""
    return qn.verify(qn.loads(lone_role(body, claims)), **options)


def lone_role(body, claims=""):
    return f"""protocol P {{ A -> B : go; }}
        role A {{ B ! go; {body} }}
        role B {{ A ? go; }}
        {claims}"""


TELEPORTING = """
fn bell(a: qbit, b: qbit) -> (bit, bit) { CNot(a, b); H(a); return meas(a, b); }
fn pair() -> (qbit, qbit) { new a, b; H(a); CNot(a, b); return (a, b); }
fn correct(q: &qbit, r: (bit, bit)) { if snd(r) { X(q); } if fst(r) { Z(q); } }
fn prepare() -> qbit { new q; Ry(1.1, q); Rz(0.7, q); return q; }
fn intact(q: qbit) -> bit { Rz(-0.7, q); Ry(-1.1, q); return not meas(q); }
"""
_SEND = "a, b = pair(); {0} ! half(b); {0} ! bits(bell(q, a));"
_RECEIVE = "{0} ? half(q); {0} ? bits(r); correct(q, r);"
_HOP = "{0} -> {1} : half(qbit); {0} -> {1} : bits(bit, bit);"


def teleported_in_a_loop(hops):
    """There and back. Bob notes every result in a list that he never reads."""
    return f"""{TELEPORTING}
        protocol P {{ rec t {{ A -> B {{
          more {{ {_HOP.format("A", "B")} {_HOP.format("B", "A")} continue t; }}
          done {{}} }} }} }}
        role A {{
          q = prepare();
          for i in range({hops // 2}) {{ B ! more; {_SEND.format("B")} {_RECEIVE.format("B")} }}
          B ! done;
          output intact = intact(q);
        }}
        role B {{
          def Serve(seen: list<(bit, bit)>) {{
            A ? {{
              more {{ {_RECEIVE.format("A")} {_SEND.format("A")} become Serve(seen @ [r]); }}
              done {{}}
            }}
          }}
          become Serve([]);
        }}
        expect A.intact;"""


def teleported_down_a_chain(hops):
    names = [f"R{i}" for i in range(hops)] + ["A"]
    bodies = dict.fromkeys(names, "") | {"R0": "q = prepare();"}
    protocol = ""
    for sender, receiver in itertools.pairwise(names):
        protocol += _HOP.format(sender, receiver)
        bodies[sender] += _SEND.format(receiver)
        bodies[receiver] += _RECEIVE.format(sender)
    bodies["A"] += "output intact = intact(q);"
    roles = "\n".join(f"role {name} {{ {body} }}" for name, body in bodies.items())
    return f"{TELEPORTING} protocol P {{ {protocol} }} {roles} expect A.intact;"


RETRY = """
protocol P { rec t { A -> B { again { continue t; } done {} } } }
param p : real = 0.5;
role A {
  tries = 1;
  while not random(p) { B ! again; tries = tries + 1; }
  B ! done;
  output tries = tries;
}
role B { while 1 { A ? { again {} done { break; } } } }
"""


def assert_plausible(count, shots, probability):
    """By Chernoff's bound, a right sampler fails this less than once in a million times."""
    seen, surprise = count / shots, 0.0
    for share, expected in ((seen, probability), (1 - seen, 1 - probability)):
        if share:
            surprise += share * math.log(share / max(expected, 1e-300))
    assert shots * surprise < 15, (count, shots, probability)


def assert_agree(sampled, exact):
    """On every outcome, `expect` and metric."""
    assert exact.unexplored < 1e-12
    assert sum(outcome.probability for outcome in exact.outcomes) == close(1)
    counts = {_spelt(outcome.outputs): outcome.count for outcome in sampled.outcomes}
    odds = {_spelt(outcome.outputs): outcome.probability for outcome in exact.outcomes}
    assert counts.keys() <= odds.keys()
    for outputs, probability in odds.items():
        assert_plausible(counts.get(outputs, 0), sampled.shots, probability)
    for rate, verdict in zip(sampled.expects, exact.expects, strict=True):
        if rate.get("among"):
            assert_plausible(rate.held, rate.among, verdict.probability)
    assert sampled.metrics.keys() == exact.metrics.keys()
    for name, metric in sampled.metrics.items():
        low, high = metric.interval
        reach = 3 * max(metric.value - low, high - metric.value) + 1e-9  # six standard deviations
        assert abs(metric.value - exact.metrics[name].value) <= reach, name
    assert sampled.kept.keys() <= exact.kept.keys()


def _spelt(outputs):
    return json.dumps(outputs, sort_keys=True)
