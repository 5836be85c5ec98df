"""Fns that talk are checked in their caller's place in its local type."""

import pytest

import qmpst_net as qn
from tests.checker.support import accepted, check, codes

STREAM = """
protocol P {
  rec t { A -> B { more(bit) { continue t; } stop {} } }
  B -> A { yes { A -> B : thanks; } no { A -> B : sorry; } }
}
"""


def test_the_caller_goes_on_from_each_state_in_which_the_fn_returns():
    ask = "fn ask(to: role) { to ! stop; to ? { yes {} no {} } }"
    body = "B ! more(1); ask(B); B ! thanks;"
    assert codes(f"{STREAM} {ask} role A {{ {body} }}") == ["wrong-label"]
    ask = "fn ask(to: role) { to ! stop; to ? { yes { to ! thanks; } no { to ! sorry; } } }"
    accepted(f"{STREAM} {ask} role A {{ B ! more(1); ask(B); }}")


def test_one_call_serves_several_states():
    text = """
        protocol P { rec t { A -> B : m(bit); A -> B : m(TYPE); continue t; } }
        fn tell(to: role, k: int) { to ! m(k > 0); }
        role A { while 1 { tell(B, 2); } }
    """
    accepted(text.replace("TYPE", "real"))
    assert codes(text.replace("TYPE", "str")) == ["wrong-payload"]


@pytest.mark.parametrize(
    ("function", "body", "code"),
    [
        ("fn f(to: role) { new q with to; }", "f(B);", "qubit-dropped"),
        ("fn f(to: role) -> qbit { new q with to; return q; }", "f(B);", "qubit-dropped"),
        ("fn f(to: role) { new q with to; discard(q); }", "f(B); f(B);", "after-end"),
        ("fn f(to: role) { new q, r with to; discard(q, r); }", "f(B);", "after-end"),
        ("fn f(to: role) { new q with to; discard(q); x = y; }", "y = 1; f(B);", "unknown-name"),
        ("fn f(to: role, k: int) { new q with to; discard(q); }", "f(B, 0.5);", "type-mismatch"),
        ("fn f(to: role) { new q with to; end(q); }", "f(B);", "syntax"),
        ("fn f(to: role) { new q with to; discard(q); while 1 {} }", "f(B);", "early-end"),
    ],
)
def test_refused(function, body, code):
    assert codes(f"protocol P {{ A <-> B; }} {function} role A {{ {body} }}") == [code]


@pytest.mark.parametrize("talk", ["B ! m;", "B, C ! m;", "B ? m;", "new q with B; discard(q);"])
def test_a_fn_needs_a_role_parameter_to_talk(talk):
    (error,) = check(f"protocol P {{ A -> B, C : m; }} fn f() {{ {talk} }}").diagnostics
    assert error.code == "syntax"
    assert "`role` parameter" in error.help


def test_nested_calls_keep_their_callers_variables():
    text = """
        protocol P { A <-> B; A -> B : (int); A -> B : (int); }
        fn tell(to: role, k: int) -> list<int> { coin = random(0.5); to ! (k); return [k, coin]; }
        fn both(to: role, k: int) -> qbit {
          new q with to;
          first, coin = tell(to, k + randint(2));
          tell(to, first * k);
          return q;
        }
        role A { k = randint(2); q = both(B, 3); output x = (k, meas(q)); }
        role B { new q with A; A ? (a); A ? (b); output x = (a, b, meas(q)); }
    """
    found = qn.verify(qn.loads(text)).probabilities("A.x", "B.x")
    runs = [((k, m), (a, 3 * a, m)) for k in (0, 1) for m in (0, 1) for a in (3, 4)]
    assert found == pytest.approx(dict.fromkeys(runs, 1 / 8))


def test_break_leaves_the_loop_that_it_was_written_in():
    text = """
        protocol P { for i in range(3) { A -> N[i] : (int); } }
        role A {
          for i in range(3) {
            k = 0;
            while 1 { k = k + 1; if i >= 0 { if k > i { break; } } }
            N[i] ! (k);
            if i == 2 { break; }
          }
          output last = k;
        }
        role N[i in range(3)] { A ? (k); output k = k; }
    """
    found = qn.verify(qn.loads(text)).probabilities("N[0].k", "N[1].k", "N[2].k", "A.last")
    assert found == {(1, 2, 3, 3): 1}


def test_a_library_sees_no_param(tmp_path):
    library, main = tmp_path / "library.qmpst", tmp_path / "main.qmpst"
    main.write_text(
        'import "library.qmpst"; protocol P { A -> B : m; } param pi : real = 3;'
        "param n : int = 1; role A { B ! m; output x = f(); } role B { A ? m; }"
    )
    library.write_text("fn f() -> real { return cos(pi); }")
    assert qn.verify(qn.load(main)).probabilities("A.x") == {-1.0: 1}
    library.write_text("fn f() -> real { return n; }")
    with pytest.raises(qn.CheckError, match="cannot see the param `n`"):
        qn.load(main)
