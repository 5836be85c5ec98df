import pytest

import qmpst_net as qn
from tests.checker.support import accepted, only_error
from tests.metrics.support import PAIR, SHARED, verified

F = "metric F = fidelity(bell(), Alice.a, Bob.b);"
COLLAPSED = (
    "fn inner() -> qbit { new q, r; x = meas(r); return q; } fn f() -> qbit { return inner(); }"
)


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("metric m = Alice.coin;", "type-mismatch", "mean(Alice.coin)"),
        ("metric m = mean(Alice.con);", "unknown-name", "did you mean `coin`"),
        ("metric m = mean(Alice.a);", "unknown-name", "is a kept qubit"),
        ("metric m = mean([Alice.coin]);", "type-mismatch", "must be `real`"),
        ("metric m = mean(1, 2);", "type-mismatch", "takes one number"),
        ("metric m = mean(random(0.5));", "type-mismatch", "chance"),
        ("metric m = mean(mean(Alice.coin));", "type-mismatch", "for each shot"),
        ('metric m = "high";', "type-mismatch", "must be `real`"),
        ("metric m = m + 1;", "unknown-name", "only earlier metrics"),
        ("metric m = 1; metric m = 2;", "duplicate-name", "`m`"),
        ("param p : real = 1; metric p = 2;", "duplicate-name", "is a param"),
        ("metric m = mean(1) given Bob.count;", "type-mismatch", "must be `bit`"),
        (F + "metric m = mean(1) given F > 0;", "type-mismatch", "for each shot"),
        (F + "metric m = 1 - F given Alice.coin;", "type-mismatch", "no `mean` or `fidelity`"),
        ("metric m = sum([mean(k) for k in [1]]);", "unknown-name", "variable of a list"),
        ("metric m = fidelity(bell());", "type-mismatch", "then the kept qubits"),
        ("metric m = fidelity(bell(), Bob.b);", "type-mismatch", "has 2 qubits, but this names 1"),
        ("metric m = fidelity(bell(), Bob.b, Bob.b);", "qubit-repeated", "twice"),
        ("metric m = fidelity(bell(), Alice.coin, Bob.b);", "unknown-name", "is an output"),
        ("metric m = fidelity(bell(), Carol.a, Bob.b);", "unknown-name", "no role `Carol`"),
        ("metric m = fidelity(bell(), 1, Bob.b);", "type-mismatch", "that roles keep"),
        ("metric m = fidelity(Alice.a, Bob.b);", "type-mismatch", "target comes first"),
        ("metric m = fidelity([1, 0], Bob.b);", "type-mismatch", "must be qubits"),
        ("metric m = fidelity(ghz(1), Bob.b[0]);", "type-mismatch", "has no items"),
        (COLLAPSED + "metric m = fidelity(f(), Bob.b);", "type-mismatch", "uses `meas`"),
        (F + "expect F != 1;", "type-mismatch", "one comparison"),
        (F + "expect F > 0 and F < 1;", "type-mismatch", "one comparison"),
        (F + "expect F == 1 given Alice.coin;", "type-mismatch", "has no `given`"),
        (F + "expect Alice.coin with probability F;", "type-mismatch", "no `with probability`"),
        (F + "expect F == Alice.coin;", "type-mismatch", "belongs to one"),
        (F + "expect F == mean(Alice.coin);", "unknown-name", "only a `metric`"),
        ("expect mean(Alice.coin) == 0.25;", "unknown-name", "only a `metric`"),
    ],
)
def test_a_mistake_is_one_error_with_its_cause(text, code, words):
    error = only_error(PAIR + text)
    assert (error.code, error.line) == (code, 5)
    assert words in error.render()


def test_a_users_fn_hides_mean_and_fidelity():
    found = verified(
        PAIR
        + """fn mean(xs: list<int>) -> real { return sum(xs) / len(xs); }
        fn fidelity(w: real) -> real { return (1 + 3 * w) / 4; }
        metric m = mean([1, 2]) + fidelity(1);
        expect mean([Alice.coin, 2]) >= 1;"""
    )
    assert found.status == "ok"
    assert found.metrics == {"m": {"value": 2.5, "share": 1.0}}


def test_a_lists_variable_hides_a_metric():
    accepted(PAIR + F + "expect all([F < 4 for F in [Bob.count]]);")


@pytest.mark.parametrize(
    ("target", "words"),
    [("ghz(n - 3)", "has no qubits"), ("ghz(1 // (n - 3))", "metric `F`")],
)
def test_a_target_that_the_params_break_is_refused_with_its_line(target, words):
    with pytest.raises(qn.UsageError, match=rf"{words}.*:7\)"):
        verified(SHARED + f"metric F = fidelity({target}, Alice.q);")
