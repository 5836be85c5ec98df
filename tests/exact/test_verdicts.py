import math

import pytest

import qmpst_net as qn
from tests.exact.support import RETRY, alone, close


@pytest.mark.parametrize(
    ("claimed", "status"),
    [("0.3 * (1 + 5 / 10 ** 10)", "ok"), ("0.3 * (1 + 2 / 10 ** 9)", "refuted")],
)
@pytest.mark.parametrize("scale", ["1", "10 ** -15"])
def test_a_claim_is_judged_relatively(claimed, status, scale):
    claim = f"expect A.x with probability {claimed} * {scale};"
    assert alone(f"output x = random(0.3 * {scale});", claim).status == status


@pytest.mark.parametrize(
    ("body", "chance"),
    [
        ("output bad = random(10 ** -30);", 1e-30),
        ("new q; Ry(10 ** -10, q); output bad = meas(q);", 2.5e-21),
        ("new q; Ry(10 ** -10, q); X(q); output bad = not meas(q);", 2.5e-21),
        ("new q; if random(10 ** -20) { X(q); } random(0.5); output bad = meas(q);", 1e-20),
        ("b = 1; for i in range(70) { if random(0.5) { b = 0; break; } } output bad = b;", 2**-70),
    ],
)  # fmt: skip
@pytest.mark.parametrize("claim", ["not A.bad", "A.bad with probability 0"])
def test_a_tiny_failure_refutes_a_certainty(body, chance, claim):
    found = alone(body, f"expect {claim};")
    assert found.status == "refuted"
    assert found.probabilities("A.bad")[1] == close(chance)
    assert found.expects[0].counterexample.probability <= chance * (1 + 1e-9)


@pytest.mark.parametrize(
    "body",
    [
        "new q; for i in range(20000) { Ry(pi / 10000, q); } output bad = meas(q);",
        "new q; Rx(0.3, q); T(q); H(q); H(q); Tdg(q); Rx(-0.3, q); output bad = meas(q);",
    ],
)
def test_rounding_refutes_nothing(body):
    assert alone(body, "expect not A.bad;").status == "ok"


def test_rounding_that_a_rare_outcome_magnifies_refutes_nothing():
    body = """
        new a, b; Ry(0.3, b); H(a); CNot(a, b); Ry(10 ** -7, a); Ry(-(10 ** -7), a); CNot(a, b);
        H(a); Ry(10 ** -7, a); meas(a); Ry(-0.3, b); output bad = meas(b);"""
    assert alone(body, "expect not A.bad;").status == "ok"


def test_formulas_that_round_to_a_certainty():
    claims = """
        expect not A.x with probability 1 - 0.5 ** 60;
        expect A.x == 2 with probability cos(pi / 2) ** 2;"""
    assert alone("output x = random(0.5 ** 60);", claims).status == "ok"


@pytest.mark.parametrize(("p", "heads"), [(-1, 0), (0, 0), (1, 1), (2.5, 1)])
def test_a_coin_beyond_its_range_is_certain(p, heads):
    assert alone(f"output x = random({p});").probabilities("A.x") == {heads: 1}


def test_an_unset_output_does_not_hold():
    found = alone("if random(0.25) { output x = 1; }", "expect A.x with probability 0.25;")
    assert found.status == "ok"
    assert found.outcomes[0] == {"outputs": {}, "probability": 0.75}


def test_an_impossible_given_holds_of_no_run():
    with pytest.warns(UserWarning, match="unmet-given"):
        found = alone("output x = 0;", "expect A.x given A.x with probability 0.3;")
    assert [(each.code, each.line) for each in found.diagnostics] == [("unmet-given", 4)]
    assert (found.status, found.expects[0].probability) == ("ok", None)
    assert "no run meets its `given`" in str(found)


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ("A.tries == 101 given A.tries > 100 with probability 0.5", "ok"),
        ("A.tries == 101 given A.tries > 100 with probability 0.4", "refuted"),
        ("A.tries == 101 given A.tries > 100", "refuted"),
        ("A.tries > 99 given A.tries > 100", "ok"),
        ("A.tries > 100 with probability 0.5 ** 100", "ok"),
        ("A.tries > 100 with probability 0.5 ** 99", "refuted"),
        ("A.tries == 1 given A.tries < 0 with probability 0.5", "incomplete"),
        ("0 given A.tries > 5000", "incomplete"),
    ],
)
def test_a_rare_event_is_followed_until_it_is_decided(claim, status):
    assert qn.verify(qn.loads(f"{RETRY} expect {claim};")).status == status


def test_the_counterexample_is_the_likeliest_run_and_not_the_likeliest_outcome():
    body = """
        new q;
        if random(0.3) { output x = 1; } else { random(0.5); random(0.5); output x = 2; }
        output y = meas(q);"""
    run = alone(body, "expect A.x == 0;").expects[0].counterexample
    assert (run.outputs, run.probability) == ({"A.x": 1, "A.y": 0}, close(0.3))
    assert run.likeliest


def test_a_counterexample_under_noise_is_a_real_run():
    found = qn.verify("superdense_coding", noise="Alice/Bob:flip=0.1")
    run = found.expects[0].counterexample
    assert (run.outputs, run.probability) == ({"Bob.message": [1, 1]}, close(0.1))
    assert [(e["kind"], e["effect"]) for e in run.events if e["event"] == "noise"] == [
        ("flip", "X")
    ]
    assert [e["bit"] for e in run.events if e["event"] == "measure"] == [1, 1]


def test_a_counterexample_that_needs_several_errors_is_found():
    body = """
        qs = []; for i in range(5) { new q; I(q); qs = qs @ [q]; }
        output ones = sum(meas(qs));"""
    run = alone(body, "expect A.ones < 4;", noise="gate:flip=0.01").expects[0].counterexample
    assert (run.probability, run.likeliest) == (close(0.01**4 * 0.99), True)


def test_a_run_time_error_has_its_place_probability_and_run():
    body = "new q; Ry(1, q); xs = [1];\nif meas(q) { xs = []; }\noutput x = hd(xs);"
    found = alone(body, "expect A.x == 1;")
    problem, chance = found.problem, math.sin(0.5) ** 2
    assert (found.status, problem.code, problem.role, problem.line) == (
        "failed",
        "role-error",
        "A",
        4,
    )
    assert (problem.probability, found.failed) == (close(chance), close(chance))
    assert problem.events[-1]["bit"] == 1
    assert found.expects[0].holds is None
    assert found.probabilities("A.x") == {1: close(1 - chance)}
    assert "hd([])" in str(found)
    assert "hd([])" in found._repr_html_()


def test_a_repeated_qubit_is_a_violation():
    found = alone("new a, b; qs = [a, b]; CNot(qs[0], qs[random(0.75)]); meas(qs);")
    assert (found.status, found.problem.code) == ("violation", "qubit-repeated")
    assert found.problem.probability == close(0.25)


@pytest.mark.parametrize(
    ("angle", "claim", "holds"),
    [
        ("0", "0.5 - cos(pi / 4) ** 2", True),
        ("0", "(0.5 - sin(pi / 4) ** 2) / 2", True),
        ("2e-5", "1 - cos(1e-5) ** 2", True),
        ("2e-5", "0.5 * (1 - cos(2e-5))", True),
        ("2e-5", "1 - cos(1.001e-5) ** 2", False),
        ("2 ** -29", "(1 - 0.5) ** 60", True),
        ("2 ** -29", "(1 - 0.5) ** 61", False),
        ("2 ** -29", "(1 - 0.5) * 2 ** -60", False),
    ],
)
def test_a_claim_is_allowed_the_rounding_of_its_own_differences(angle, claim, holds):
    body = f"new q; Ry({angle}, q); output m = meas(q);"
    assert alone(body, f"expect A.m with probability {claim};").expects[0].holds is holds


def test_a_tuple_takes_a_computed_index():
    body = """new a, b, c; qs = (a, b, c); weights = (0, 2, 0.5); total = 0;
        for i in range(1, 3) { X(qs[i]); total = total + weights[i]; }
        output result = (meas(qs), total);"""
    assert alone(body).probabilities("A.result") == {((0, 1, 1), 2.5): 1}
