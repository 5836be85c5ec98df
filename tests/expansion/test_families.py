"""Each expanded file is held against the same thing written out by hand."""

import re
from pathlib import Path

import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled, for_params
from tests.checker.support import accepted, check, codes, only_error
from tests.exact.support import assert_agree

SIZED = sorted((Path(__file__).parent.parent / "cases" / "sized").glob("*.qmpst"))
STAR = "param n : int = 3; protocol Star { Hub -> Leaf[0:n] : (int); }\n"
LEAVES = "role Leaf[i in range(n)] { Hub ? (x); output x = x; }\n"


def messages(text, **options):
    nodes = accepted(text, **options).graph.nodes
    return [f"{node.sender}>{node.receiver}:{'|'.join(node.branches)}" for node in nodes]


def outputs(text, **params):
    result = qn.run(qn.loads(text, params=params), single_process=True)
    return result.outcomes[0].outputs


def settings(path):
    also = re.search(r"(?m)^# also: (.*)", path.read_text())
    pairs = [each.split() for each in also[1].split(";")] if also else []
    return [{}] + [{k: eval(v) for k, v in (p.split("=") for p in each)} for each in pairs]


@pytest.mark.parametrize(
    ("path", "params"),
    [(path, each) for path in SIZED if path.stem != "teleport" for each in settings(path)],
    ids=lambda value: getattr(value, "stem", str(value)),
)
def test_each_sized_case_is_proved_and_a_run_agrees(path, params):
    exact = qn.verify(path, params=params)
    assert exact.status == "ok" and exact.expects
    assert_agree(qn.run(path, params=params, shots=200, seed=1, single_process=True), exact)


def test_loops_and_conditions_are_unrolled_in_order():
    text = """param n : int = 3;
    protocol P {
      for i, j in zip(range(n), range(1, n + 1)) {
        if i == 0 { N[i] -> N[j] : a; } else if i == 1 { } else { N[j] -> N[i] : c; }
        N[j] -> Sink : d;
      }
    }"""
    assert messages(text) == [
        *("N[0]>N[1]:a", "N[1]>Sink:d", "N[2]>Sink:d", "N[3]>N[2]:c", "N[3]>Sink:d")
    ]


def test_members_are_listed_in_numeric_order():
    text = "protocol P { for i in [10, 2, 0] { A -> N[i] : m; N[i] -> B : m; } }"
    assert accepted(text).graph.roles == ("A", "N[0]", "N[2]", "N[10]", "B")


def test_a_slice_leaves_the_sender_out_and_may_be_empty():
    text = "protocol P { N[1] -> N[0:3], B : m; B -> N[2:2] : never; B -> N[:1] : last; }"
    assert messages(text) == ["N[1]>N[0]:m", "N[1]>N[2]:m", "N[1]>B:m", "B>N[0]:last"]


def test_a_broadcast_choice_tells_everyone_before_the_branch():
    text = "protocol P { A -> B, C { yes { C -> B : y; } no { } } }"
    assert messages(text) == ["A>B:yes|no", "A>C:yes", "C>B:y", "A>C:no"]


def test_a_broadcast_evaluates_its_payload_once_even_for_nobody():
    found = outputs(STAR + LEAVES + "role Hub { Leaf[0:n] ! (randint(1000000)); }")
    assert len({found[f"Leaf[{i}].x"] for i in range(3)}) == 1
    text = """protocol P { A -> B : m; A -> N[0:0] : (bit); }
    role A { B ! m; new q; N[0:0] ! (meas(q)); } role B { A ? m; }"""
    accepted(text)


def test_a_qubit_is_not_broadcast_however_short_the_slice():
    text = "protocol P { A -> N[0:1] : (qbit); } role A { new q; N[0:1] ! (q); }"
    assert codes(text) == ["qubit-not-owned"]


def test_an_index_has_the_type_of_its_list():
    text = "protocol P { for i in range(2) { N[i] -> B : (bit); } }\n"
    error = only_error(text + "role N[i in range(2)] { B ! (i); }")
    assert (error.code, error.line) == ("wrong-payload", 2)
    accepted(text + "role N[i in [0, 1]] { B ! (i); }")


def test_break_leaves_an_unrolled_loop_and_not_a_kept_arm():
    text = """param n : int = 4; param stop : int = 1;
    protocol P { for i in range(n) { A -> B { go { } halt { end; } } } }
    role A {
      for i in range(n) { if i >= 0 { if i == stop { B ! halt; break; } } B ! go; }
    }
    role B {
      turns = 0;
      for i in range(n) { A ? { go { turns = turns + 1; } halt { break; } } }
      output turns = turns;
    }"""
    assert [outputs(text, stop=stop)["B.turns"] for stop in (0, 2, 9)] == [0, 2, 4]


@pytest.mark.parametrize(
    "loop",
    [
        "for i, x in zip(range(n), xs) { Leaf[i] ! (x); }",
        "for x, i in zip(xs, range(n)) { Leaf[i] ! (x); }",
    ],
)
def test_a_zip_is_unrolled_by_its_static_side_and_checked_in_the_run(loop):
    text = f"{STAR} param xs : list<int> = [5, 6, 7]; {LEAVES} role Hub {{ {loop} }}"
    assert outputs(text) == {"Leaf[0].x": 5, "Leaf[1].x": 6, "Leaf[2].x": 7}
    with pytest.raises(qn.RunError, match="zip of unequal lengths"):
        outputs(text, xs=[1, 2])


def test_a_zip_with_one_target_gives_pairs():
    text = """protocol P { for i in range(2) { A -> B : (int, int); } }
    role A { xs = [7, 8]; for both in zip(xs, range(2)) { B ! (both); } }
    role B { A ? (one); A ? (two); output got = [one, two]; }"""
    assert [tuple(pair) for pair in outputs(text)["B.got"]] == [(7, 0), (8, 1)]


def test_what_a_kept_arm_cuts_off_is_dropped_unchecked():
    accepted("""protocol P { for i in range(2) { N[i] -> N[i + 1] : m; } }
    role N[i in range(3)] {
      def Pass() { N[i - 1] ? m; if i == 2 { end; } N[i + 1] ! m; }
      if i == 0 { N[1] ! m; end; }
      if i > 5 { nonsense(undefined); }
      become Pass();
    }""")
    accepted("protocol P { A -> B : m; if 1 { end; } A -> N[-1] : m; }")


@pytest.mark.parametrize(
    "text",
    [
        "protocol P { A -> B : m; if 0 { end; A -> B : m; } }",
        "protocol P { A -> B : m; if 1 { end; } else { end; } A -> B : m; }",
        "protocol P { A -> N[0] : m; } role A { N[0] ! m; if 0 { end; x = 1; } }",
    ],
)
def test_unreachable_is_judged_on_the_text_as_written(text):
    assert codes(text) == ["unreachable"]


def test_a_file_with_no_family_keeps_both_arms_checked():
    assert codes("protocol P { A -> B, C : m; } role A { if 0 { x = y; } B, C ! m; }") == [
        "unknown-name"
    ]


def test_sizes_are_found_through_params_and_fns():
    text = """param a : int = 1; param b : int = a + 1; param c : int = 1; param d : int = 0;
    fn count() -> int { return b + c; }
    protocol P { A -> N[0:count()] : m; }
    expect N[d].x;"""
    analysis = accepted(text)
    assert analysis.sizes == {"a": 1, "b": 2, "c": 1}
    assert analysis.settled == {"a": 1, "b": 2, "c": 1, "d": 0}


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("k = 0; Leaf[k] ! (1);", "not-static", "`k` is not static"),
        ("Leaf[0:n] ! (1); n = 2;", "not-static", "`n` is not static, since it is a variable"),
        ("Leaf[random(0.5)] ! (1);", "not-static", "`random`"),
        ("for j in range(other) { Leaf[j] ! (1); }", "not-static", "`other` is not static"),
        ("Leaf[n - 4] ! (1);", "not-static", "no `Leaf[-1]`"),
        ("Leaf[1 // (n - 3)] ! (1);", "not-static", "division by zero"),
        ("Leaf[n / 3] ! (1);", "type-mismatch", "must be `int`"),
        ("Leaf[m] ! (1);", "unknown-name", "unknown name `m`"),
        ("Leaf[lenn(n)] ! (1);", "unknown-name", "`lenn`"),
        ("Leaf[0:] ! (1);", "syntax", "needs its end"),
        ("for j in range(n) { j = 1; Leaf[j] ! (1); }", "duplicate-name", "is an index"),
        ("for j in range(n) { Leaf[j] ! (1); } output j = j;", "unknown-name", "`j`"),
    ],
)
def test_a_bad_index_gets_its_place_and_cause(body, code, words):
    error = only_error(f"{STAR} param other : int = 3;\nrole Hub {{ {body} }}")
    assert (error.code, error.line) == (code, 3)
    assert words in error.render()


def test_a_diagnostic_names_its_copy_and_is_shown_once():
    text = """param n : int = 4;
    protocol P { for i in range(n) { for j in range(3) { Hub -> Node[i] : m; } } }
    role Node[i in range(n)] {
      for j in range(3) { Hub ? m; if i >= 2 and j == 2 { x = 1 + "a"; } }
    }"""
    error = only_error(text)
    assert error.line == 4
    assert error.message.endswith("(in Node[2], with j = 2 and n = 4)")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("protocol P { A -> N[0:0] { yes { } no { } } }", "not-projectable"),
        ("protocol P { N -> N[0] : m; }", "duplicate-name"),
        ("protocol P { A -> register[0] : m; }", "syntax"),
        ("protocol P { N[0:2] -> A : m; }", "syntax"),
        ("protocol P { for i in 3 { A -> B : m; } }", "type-mismatch"),
        ("protocol P { for i in [1] { for i in [2] { A -> B : m; } } }", "duplicate-name"),
        ("protocol P { A -> N[0] : m; } role N[1] { }", "unknown-name"),
        ("protocol P { A -> N[0] : m; } role N[i in [0, 0]] { A ? m; }", "duplicate-name"),
        ("protocol P { A -> N[0] : m; } expect N[1].x;", "unknown-name"),
        ("protocol P { A -> N[0] : m; } expect N[A.k].x;", "not-static"),
    ],
)
def test_bad_families_are_rejected(text, code):
    assert codes(text) == [code]


@pytest.mark.parametrize(
    "text",
    [
        "protocol P { A -> N[0:n] : m; }",
        "protocol P { for i in range(n) { } A -> B : m; }",
        "protocol P { A -> N[0] : m; } role N[i in range(n)] { }",
        "protocol P { A -> N[0] : m; } role A { for j in range(n) { N[0] ! m; } } expect N[n].x;",
    ],
)
def test_a_huge_size_meets_the_limit_at_once(text):
    error = only_error(f"param n : int = 1000000000;\n{text} role Z[i in range(n, n)] {{ }}")
    assert (error.code, error.line) == ("limit", 2)
    assert "n = 1000000000" in error.message and "smaller size" in error.help


def test_an_endless_static_computation_meets_the_limit(monkeypatch):
    monkeypatch.setattr("qmpst_net.expansion.static.MAX_EXPANSION_STEPS", 5000)
    text = """fn f() -> int { k = 0; while k >= 0 { k = k + 1; } return k; }
    protocol P { A -> N[f()] : m; }"""
    assert codes(text) == ["limit"]


def test_a_claim_may_pick_members_by_any_param_or_in_a_comprehension():
    text = f"""{STAR}{LEAVES} param k : int = 0;
    role Hub {{ for j in range(n) {{ Leaf[j] ! (j * j); }} }}
    expect Leaf[k].x == k * k;
    expect [Leaf[i].x - i for i in range(n) if i != 1] == [0, 2];
    expect [Leaf[i].x + i for i in range(n) if Leaf[i].x > 0] == [2, 6];
    expect Leaf[0:n].x[Leaf[1].x] == 1;"""
    protocol = qn.loads(text)
    assert [qn.verify(protocol, params={"k": k}).status for k in range(3)] == ["ok"] * 3
    with pytest.raises(qn.CheckError, match=r"no role `Leaf\[3\]`"):
        qn.verify(protocol, params={"k": 3})


def test_a_run_s_params_never_become_the_defaults():
    protocol = compiled(qn.loads(STAR + "param p : real = 0;", params={"n": 2}))
    assert for_params(protocol, {"p": 1}) is for_params(protocol, {"n": 2}) is protocol
    larger = for_params(protocol, {"n": 5})
    assert (len(protocol.roles), len(larger.roles)) == (3, 6)
    assert for_params(larger, {}).roles == protocol.roles


def test_a_file_is_checked_at_the_sizes_given_and_not_at_its_defaults():
    ring = "param n : int = 1; protocol R { for i in range(n) { N[i] -> N[(i + 1) % n] : m; } }"
    assert not check(ring).ok
    assert qn.loads(ring, params={"n": 2}).roles == ("N[0]", "N[1]")
    with pytest.raises(qn.UsageError, match="no param `m`"):
        qn.loads(ring, params={"m": 2})
    with pytest.raises(qn.UsageError, match="type int"):
        qn.loads(ring, params={"n": "two"})


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (STAR + "role Leaf { }", "`role Leaf[i in range(n)]`"),
        (STAR + "role Leaf[i] { }", "`role Leaf[i in range(n)]`"),
        (STAR + "expect all(Leaf.x);", "`Leaf[0:n].x`"),
        (STAR + "expect Leaf[n].x;", "stop before n"),
        (STAR + "expect Leaf[-1].x;", "`Leaf[n - 1]`"),
        (STAR + "expect Leaf[0..n].x;", "`a:b`"),
        (STAR.replace("3", "0") + "role Hub { }", "has no message"),
        ("protocol P { A -> N[0] : m; A -> N : m; }", "`N[0:n]`"),
        ("protocol P { do Teleport(A, B); }", 'import "qmpst:teleport";'),
        (
            'import "qmpst:teleport"; protocol P { do Teleport(A, B); }\nrole B { take_state(C); }',
            "in B, in take_state(C) from line 2",
        ),
    ],
)
def test_a_beginner_s_slip_gets_its_cure(text, cure):
    assert cure in "".join(map(str, check(text).diagnostics))
