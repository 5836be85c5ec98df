import math

import pytest

import qmpst_net as qn
from qmpst_net.report.sweep import Sweep
from tests.exact.support import RETRY, alone, close
from tests.metrics.support import FAMILY, PAIR, SHARED, verified

F = "metric F = fidelity(bell(), Alice.a, Bob.b);"


def holds(found):
    return [expect.holds for expect in found.expects]


def test_values_shares_and_the_order_of_expects():
    found = verified(
        PAIR
        + """metric F = fidelity(bell(), [Alice.a, Bob.b]) given Alice.coin;
        metric variance = mean(Bob.count ** 2) - mean(Bob.count) ** 2;
        metric both = F + variance;
        expect F == 0.85;
        expect Bob.count > 1;
        expect variance < both;""",
        noise={"link:depolarize": 0.2},
    )
    assert found.to_json()["metrics"] == {
        "F": {"value": close(0.85), "share": close(0.25)},
        "variance": {"value": close(0.25), "share": 1},
        "both": {"value": close(1.1), "share": close(0.25)},
    }
    first, second, _ = found.expects
    assert first == {"text": "F == 0.85", "value": close(0.85), "claimed": 0.85, "holds": True}
    assert (second.probability, found.status) == (1, "ok")
    assert "over 25% of runs" in str(found) and "over 25% of runs" in found._repr_html_()


def test_fidelity_past_eight_qubits():
    found = verified(
        SHARED + "metric F = fidelity(ghz(n), Alice.q, Bob.qs);",
        params={"n": 12},
        noise={"link:dephase": 0.1},
    )
    assert found.metrics["F"].value == close((1 + 0.8**11) / 2)


def test_other_qubits_are_traced_out():
    found = verified(SHARED + "metric F = fidelity(bell(), Bob.qs[n - 2], Alice.q);")
    assert found.metrics["F"].value == close(0.5)


def test_a_mean_leaves_out_the_runs_that_do_not_set_or_keep():
    found = alone(
        "new q; if random(0.1) { output x = 7; end(q); } y = meas(q);",
        "metric x = mean(A.x); metric F = fidelity(ghz(1), A.q);",
    )
    assert found.metrics == {
        "x": {"value": 7, "share": close(0.1)},
        "F": {"value": close(0.5), "share": close(0.1)},
    }


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("F == 1 + 5e-10", True),
        ("F == 1 + 2e-9", False),
        ("F >= 1", True),
        ("F < 1", False),
        ("F > 1 - 2e-9", True),
        ("1 - F + 5e-13 == 0", True),
        ("0 == 1 - F + 5e-13", True),
        ("1 - F + 2e-12 == 0", False),
        ("1 - F == 0.5 - cos(pi / 4) ** 2", True),
        ("F * 1e-20 == 2e-20", False),
    ],
)
def test_tolerances(claim, verdict):
    found = verified(f"{PAIR} {F} expect {claim};")
    assert (holds(found), found.status) == ([verdict], "ok" if verdict else "refuted")


def test_rounding_refutes_nothing():
    found = verified(f"{PAIR} {F} expect 1 - F == 1e-11;", noise={"link:flip": 1e-11})
    assert holds(found) != [False]


def test_with_no_run_a_metric_is_undefined_and_its_claim_undecided():
    found = verified(PAIR + "metric m = mean(1) given Bob.count > 9; expect m == 0;")
    assert found.metrics["m"] == {"value": None, "share": 0}
    assert (holds(found), found.status) == ([None], "incomplete")
    assert "undefined" in found.stopped


def test_a_formula_that_fails_says_why():
    with pytest.warns(qn.MistakeWarning, match="`m` cannot be evaluated"):
        found = verified(PAIR + "metric m = 1 / mean(Bob.count > 9); expect m > 0;")
    assert (found.metrics["m"].value, holds(found)) == (None, [None])


def test_an_operand_that_fails_in_some_runs_fails_the_verification():
    found = verified(PAIR + "metric m = mean(1 / Alice.coin); expect m == 1;")
    assert (found.status, found.problem.probability) == ("failed", close(0.75))
    assert (found.metrics["m"].value, holds(found)) == (None, [None])


def test_a_list_of_the_wrong_length_fails_the_verification():
    found = verified(SHARED + "metric F = fidelity(ghz(n), Bob.qs);")
    assert found.status == "failed"
    assert "target has 3 qubits, and it names 2" in found.problem.message


def test_a_loop_is_followed_as_far_as_a_rare_given_needs():
    found = verified(
        RETRY + "metric m = mean(A.tries); metric late = mean(A.tries) given A.tries > 90;"
    )
    assert found.metrics == {
        "m": {"value": close(2), "share": 1},
        "late": {"value": close(92), "share": close(0.5**90)},
    }


def test_a_mean_that_diverges_proves_nothing():
    found = verified(RETRY + "metric m = mean(2.0 ** A.tries); expect m < 1e6;")
    assert holds(found) == [None]


def test_runs_that_never_end_leave_a_claim_undecided():
    found = alone(
        "output x = 1; if random(1e-6) { while random(1) {} }",
        "metric m = mean(A.x); expect m == 1;",
    )
    assert (holds(found), found.status) == ([None], "incomplete")
    assert "unfinished" in str(found)


def test_a_rare_given_is_judged_on_its_own_runs():
    found = alone(
        "new q; rare = random(1e-200); if rare { Ry(1, q); } output rare = rare; end(q);",
        "metric F = fidelity(ghz(1), A.q) given A.rare;",
    )
    assert found.metrics["F"] == {"value": close((1 + math.sin(1)) / 2), "share": close(1e-200)}


def test_a_family_is_verified_at_the_size_given_and_listed_in_numeric_order():
    found = qn.verify(qn.loads(FAMILY, params={"n": 2}), params={"n": 11})
    assert [metric.value for metric in found.metrics.values()] == [close(1), 10]
    names = [f"Node[{i}].me" for i in range(11)]
    assert list(found.outcomes[0].outputs) == names
    assert str(found).splitlines()[1].split()[:11] == names


def test_a_sweep_shows_a_mean_also_where_the_output_is_always_1():
    odds = [1, 0.5]
    table = Sweep("p", odds, [verified(RETRY, params={"p": p}) for p in odds]).text()
    assert [line.split() for line in table.splitlines()[1:]] == [
        ["1", "1", "ok"],
        ["0.5", "2", "ok"],
    ]


COUNTED = """protocol P { A -> B : m; } role B { A ? m; }
role A { B ! m; k = 0; while random(0.5) { k = k + 1; } output k = k; }
"""


@pytest.mark.parametrize("base", [1.5, 1.8, 1.9])
def test_a_series_that_converges_slowly_is_followed_far_enough(base):
    found = verified(f"{COUNTED} metric h = mean({base} ** A.k); expect h == 1 / (2 - {base});")
    assert holds(found) == [True]
    assert found.metrics["h"].value == pytest.approx(1 / (2 - base), rel=1e-12)


def test_a_strict_claim_that_is_true_by_less_than_the_tolerance_is_not_refuted():
    claims = "expect rare > 0; expect rare < 0; expect never > 0;"
    found = verified(
        f"{COUNTED} metric rare = mean(A.k >= 50); metric never = mean(A.k < 0); {claims}"
    )
    assert holds(found) == [None, False, False]
