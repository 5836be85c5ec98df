"""What programs compute. Expected values are Python's, or worked out by hand."""

import math
import random

import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.loading.settings import Settings
from qmpst_net.runtime.actor import Actor
from qmpst_net.runtime.interpreter import Executable, Process
from qmpst_net.runtime.values import Seq
from register_server.faults import Fault


def outputs(body, declarations="", coins=()):
    """Run a role up to its one message."""
    protocol = qn.loads(f"protocol P {{ A -> B : (); }} {declarations}\nrole A {{ {body} }}")
    executable = Executable(compiled(protocol).code["A"])
    actor = Actor(compiled(protocol).local_types["A"], "0", 0, 10**6)
    process = Process(
        executable, executable.frame(Settings(compiled(protocol), {}, ()).values), actor
    )
    coins = list(coins)
    while (request := process.run(10**7))[0] == "random":
        process.resume(coins.pop(0))
    assert request[0] == "send"
    assert not coins
    return actor.outputs


def value(expression, declarations="", coins=()):
    return outputs(f"output x = {expression}; B ! ();", declarations, coins)["x"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * 3 - 4", 3),
        ("(-7 // 2, -7 % 2, 7 / 2, 2 ** 3, -2 ** 2, 2 ** 3 ** 2)", (-4, 1, 3.5, 8.0, -4.0, 512.0)),
        ("(1 xor 1, not 0, 1 and 0, 0 or 1, 2 < 3, [1] == [1.0])", (0, 1, 0, 1, 1, 1)),
        ("0 and hd(tl([1]))", 0),
        ("([1] @ [2, 3])[2]", 3),
        ("(hd([4, 5]), tl([4, 5]), pop([4, 5]))", (4, (5,), (4, (5,)))),
        ("(fst((6, 7)), snd((6, 7)), range(3), zip([1], [2]))", (6, 7, (0, 1, 2), ((1, 2),))),
        ("(sum([1, 2]), min([3, 1]), max(1, 5))", (3, 1, 5)),
        ("(abs(-2), floor(-0.5), sqrt(4), cos(pi), exp(0))", (2, -1, 2.0, -1.0, 1.0)),
        ("len(range(1000000000000))", 10**12),
        ('("a" < "b", ())', (1, None)),
        (" + ".join(["1"] * 3000), 3000),
        ("-(" * 90 + "1" + " + 1)" * 90, 1),
    ],
    ids=lambda given: str(given)[:30],
)  # fmt: skip
def test_expressions(expression, expected):
    assert repr(value(expression)) == repr(expected)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("hd(tl([1]))", "empty"),
        ("[1][1]", "out of range"),
        ("[1][-1]", "out of range"),
        ("zip([1], [1, 2])", "unequal"),
        ("1 // 0", "division by zero"),
        ("1.0 / 0", "division by zero"),
        ("9223372036854775807 + 1", "overflow"),
        ("10 ** 400", "overflow"),
        ("1e308 * 10", "overflow"),
        ("floor(1e300)", "overflow"),
        ("sqrt(-1)", "not defined"),
        ("(-8) ** 0.5", "not defined"),
    ],
)
@pytest.mark.filterwarnings("ignore::qmpst_net.MistakeWarning")
def test_errors_have_their_place(expression, words):
    with pytest.raises(Fault, match=words) as raised:
        value(expression)
    assert (raised.value.code, raised.value.place) == ("role-error", (None, 2))


@pytest.mark.filterwarnings("ignore::qmpst_net.MistakeWarning")
def test_effects_run_left_to_right_and_short_circuit():
    assert value("[random(0.5), 5 * random(0.5), random(0.5)]", coins=[0, 1, 1]) == (0, 5, 1)
    assert value("random(0.5) and random(0.5) and random(0.5)", coins=[1, 0]) == 0
    assert value("random(0.5) or random(0.5) or random(0.5)", coins=[0, 1]) == 1
    with pytest.raises(Fault, match="division"):
        value("(1 // 0, random(0.5))")


def test_functions():
    declarations = """
        fn minus(a: int, b: int) -> int { return a - b; }
        fn len(x: real) -> real { for i in range(9) { if i == 2 { return x * i; } } return 0; }
    """
    assert repr(value("(minus(minus(9, 1), minus(3, 1)), len(4))", declarations)) == "(6, 8.0)"


def test_a_def_sees_variables_as_they_were_at_its_group():
    body = """
        n = 1;
        def Again(left: int, a: int, b: int) {
          n = n + 10;
          if left > 0 { become Again(left - 1, b, a); }
          output seen = (n, a, b);
          B ! ();
        }
        n = 2;
        become Again(100001, 3, 4);
    """
    assert outputs(body) == {"seen": (11, 4, 3)}


def test_a_variable_hides_a_param_in_its_own_scope_only():
    declarations = "param n : int = 5; param m : int = n + 1; fn f() -> int { return n; }"
    assert outputs("n = n + m; output x = (n, f(), pi); B ! ();", declarations) == {
        "x": (11, 5, math.pi)
    }


def test_loops():
    body = """
        found = [];
        xs = [(1, 2), (3, 4), (5, 6)];
        for a, b in xs {
          xs = [];
          while 1 { found = found @ [a * b]; break; }
          if a == 3 { break; }
        }
        output found = found;
        B ! ();
    """
    assert outputs(body) == {"found": (2, 12)}


def test_lists_that_share_a_buffer_never_change():
    rng = random.Random(1)
    pool = [(Seq([]), []), (Seq(range(3)), [0, 1, 2])]
    for step in range(2000):
        (ours, model), (other, other_model) = rng.choice(pool[-6:]), rng.choice(pool)
        if model and rng.random() < 0.4:
            pool.append((ours.tail(), model[1:]))
        elif len(model) < 50 and rng.random() < 0.2:
            pool.append((ours.joined(other), model + other_model))
        else:
            pool.append((ours.joined(Seq([step])), [*model, step]))
    assert all(list(ours) == model for ours, model in pool)


def test_a_condition_that_reads_an_unset_output_does_not_hold():
    protocol = qn.loads("""protocol P { A -> B : (); }
        expect A.x == 1 or A.y == 1;
        expect not (A.y == 1);
        expect hd(A.xs) == 1 given A.xs == [1, 2];
    """)
    claims = Settings(compiled(protocol), {}, ()).expectations
    assert [claim.judge({"A.x": 1}) for claim in claims] == [True, False, None]
    assert [claim.judge({"A.y": 0, "A.xs": (1, 2)}) for claim in claims] == [False, True, True]
