"""One small program for each rule. An empty expectation means that it is accepted."""

import pytest

from tests.checker.support import accepted, check, codes, only_error

FUNCTIONS = """
fn make() -> qbit { new q; return q; }
fn lend(a: &qbit, b: qbit) -> bit { CNot(a, b); return meas(b); }
fn lend_all(a: &qbit, bs: list<qbit>) -> list<bit> { return meas(bs); }
param n : int = 3;
param c : bit = 1;
"""


def in_role(body):
    return f"protocol P {{ A -> B : go; }} {FUNCTIONS} role A {{ B ! go; {body} }}"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("new q; r = q; H(r); end(r);", ""),
        ("new q; r = q; H(q); end(r);", "qubit-not-owned"),
        ("new a, b; a, b = (b, a); end(a, b);", ""),
        ("new q; x = meas(q) and c;", ""),
        ("new q; x = c and meas(q);", "qubit-dropped"),
        ("new q; x = c or not meas(q);", "qubit-dropped"),
        ("x = c and meas(make());", ""),
        ("new q; lend(q, q);", "qubit-repeated"),
        ("new q; qs = [q]; lend_all(qs[0], qs);", "qubit-repeated"),
        ("new q; qs = [q]; H(qs[sum(meas(qs))]);", "qubit-repeated"),
        ("new q; Rx(meas(q), q);", "qubit-not-owned"),
        ("make();", "qubit-dropped"),
        ("H(make());", "qubit-dropped"),
        ("x = len([make()]);", "qubit-dropped"),
        ("new q; qs = [q]; x = len(qs); CNot(qs[0], qs[x]); end(qs);", ""),
        ("new q; qs = [(q, 1)]; H(qs[0][0]); end(qs);", ""),
        ("new q; qs = [q]; r = qs[0];", "type-mismatch"),
        ("new q; qs = [q]; r = hd(qs);", "type-mismatch"),
        ("new q; qs = [q]; qs = qs @ qs; end(qs);", "qubit-not-owned"),
        ("new q; r, rest = pop([q]); end(r);", "qubit-dropped"),
        ("new a, b; x = a == b;", "type-mismatch"),
        ("new q; output q = q;", "type-mismatch"),
        ("new q; end(q, q);", "qubit-repeated"),
        ("x = 1; end(x);", "type-mismatch"),
        ("qs = []; end(qs);", ""),
        ("new q, q;", "duplicate-name"),
        ("_, _ = (1, 2);", ""),
        ("_, _ = (make(), 2);", "qubit-dropped"),
        ("new q; while c { meas(q); new q; } end(q);", ""),
        ("while c { new q; }", "qubit-dropped"),
        ("new q; while meas(q) { new q; }", ""),
        ("for q in [make()] { H(q); }", "qubit-dropped"),
        ("for q in [make()] { meas(q); break; }", "qubit-dropped"),
        ("for q in [make()] { while 1 { meas(q); break; } }", ""),
        ("def D() {} for q in [make()] { meas(q); become D(); }", "qubit-dropped"),
        ("qs = []; while c { for q in qs { meas(q); } qs = [make()]; } end(qs);", ""),
        ("qs = []; while c { rs = qs; qs = qs @ [make()]; meas(rs); } end(qs);", "qubit-not-owned"),
        ("qs = []; if c { qs = [make()]; }", "qubit-dropped"),
        ("new q; if c { meas(q); q = 1; }", "qubit-dropped"),
        ("new q; def D(r: qbit) { end(r); } become D(q);", ""),
    ],
)
def test_linearity(body, expected):
    assert codes(in_role(body)) == expected.split()


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("if c { x = 1; } y = x;", "unknown-name"),
        ("if c { x = 1; } else { x = 2.5; } y = x + 1;", ""),
        ('if c { x = 1; } else { x = "s"; }', ""),
        ('if c { x = 1; } else { x = "s"; } y = x;', "type-mismatch"),
        ("if c { n = 0.5; } y = range(n);", "type-mismatch"),
        ('n = "s"; pi = [n]; y = len(pi);', ""),
        ("x = 0; while c { if x { } x = x + 1; }", "type-mismatch"),
        ("x = 1; while c { x = [x]; }", "type-mismatch"),
        ("x = []; while c { x = [x]; }", "limit"),
        ("x = 1;" + "x = (x, x);" * 20, "limit"),
        ("x = 1; def D() { y = x + 1; } x = []; become D();", ""),
        ("def D() { y = x; } x = 1; become D();", "unknown-name"),
        ("def D() { become E(); } def E() {} become D();", ""),
        ("def D() { become E(); } x = 1; def E() {} become D();", "unknown-name"),
        ("if c { def D() {} } become D();", "unknown-name"),
        ("x = 1; def D(y: int) { def E() { z = x + y; } become E(); } become D(1);", ""),
        ("def D(y: bit) {} become D(2);", "type-mismatch"),
        ("def D(y: bit) {} become D();", "type-mismatch"),
        ("def D() {} def D() {} become D();", "duplicate-name"),
        ("def D() { become D(); }", "unreachable"),
        ("def D() { become D(); } become D();", "early-end"),
        ("if c { while 1 { if c { x = 1; } } }", "early-end"),
        ("while 1 { end; } x = 1;", "unreachable"),
        ("while 1 { x = 1; break; } y = x;", ""),
        ("break;", "syntax"),
        ("while c { def D() { break; } become D(); }", "syntax"),
        ("return;", "syntax"),
        ("x = A.y;", "unknown-name"),
        ("x, y = (1, 2, 3);", "type-mismatch"),
        ("for x in (1, 2) {}", "type-mismatch"),
    ],
)
def test_variables_and_control(body, expected):
    assert codes(in_role(body)) == expected.split()


@pytest.mark.parametrize(
    ("protocol", "body", "expected"),
    [
        ("A -> B : (list<(real, int)>);", "B ! ([(1, 0), (2, 1)]);", ""),
        ("A -> B : (list<qbit>);", "B ! ([]);", ""),
        ("A -> B : (int);", "B ! (1.0);", "wrong-payload"),
        ("A -> B : m(bit);", "B ! m;", "wrong-payload"),
        ("A -> B : end;", "B ! end;", ""),
        ("B -> A : (bit, bit);", "B ? (x, y, z);", "wrong-payload"),
        ("B -> A : m(qbit);", "B ? m;", "wrong-payload"),
        ("B -> A : yes;", "B ? yse;", "wrong-label"),
        ("B -> A { x {} y {} }", "B ? x;", "missing-branch"),
        ("B -> A { x {} y {} }", "B ? { x {} y {} z {} }", "wrong-label"),
        ("B -> A { x {} y {} }", "B ? { x {} y {} x {} }", "duplicate-label"),
        ("B -> A : x; B -> A : y;", "while 1 { B ? { x {} y { break; } } }", ""),
        ("B -> A : x;", "B ? x; B ? x;", "after-end"),
        ("rec t { A -> B : m; continue t; }", "while 1 { B ! m; B ! m; }", ""),
        ("rec t { A -> B : m; continue t; }", "while random(0.5) { B ! m; }", "early-end"),
        ("A -> B { x {} y {} }", "B ! x;", "label-never-sent"),
        (
            "B -> A { i(int) { A -> B : (int); } s(str) { A -> B : (str); } }",
            "B ? { i(x) {} s(x) {} } B ! (x);",
            "",
        ),
        (
            "B -> A { i(int) { A -> B : (int); } s(str) { A -> B : (str); } }",
            "B ? { i(x) {} s(x) {} } def Echo() { B ! (x); } become Echo();",
            "",
        ),
        (
            "B -> A { i(int) { A -> B : (int); } s(str) { A -> B : (int); } }",
            "B ? { i(x) {} s(x) {} } B ! (x);",
            "type-mismatch",
        ),
    ],
)
def test_sessions(protocol, body, expected):
    assert codes(f"protocol P {{ {protocol} }} role A {{ {body} }}") == expected.split()


def test_lists_that_clash_inside_a_loop_are_an_error():
    assert "type-mismatch" in codes("""
    protocol P {
      B -> A { i(list<int>) { A -> B : m; } s(list<str>) {} }
      rec t { A -> B { m { continue t; } stop {} } }
    }
    role A { B ? { i(xs) {} s(xs) {} } for x in xs { B ! m; } B ! stop; }
    """)


def test_a_label_never_sent_is_an_error_only_if_strict():
    text = "protocol P { A -> B { x {} y {} } } role A { B ! x; }"
    assert check(text).ok
    assert not check(text, strict=True).ok


def test_all_errors_come_in_one_pass_in_source_order():
    found = check("""protocol P { A -> B : (bit); }
    role B { A ! (1); }
    role A { x = nope;
      B ! (2); }
    """).diagnostics
    expected = [(2, "wrong-direction"), (3, "unknown-name"), (4, "wrong-payload")]
    assert [(diagnostic.line, diagnostic.code) for diagnostic in found] == expected


def test_a_typo_is_one_error_and_not_also_a_dropped_qubit():
    error = only_error("protocol P { A -> B : (qbit); } role A { new photon; B ! (foton); }")
    assert error.message == "unknown name `foton`; did you mean `photon`?"


def test_unchecked_and_replaced_roles_are_not_typed():
    text = "protocol P { A -> B : (bit); } role A { B ! (2); } expect A.x == 1;"
    accepted(text, roles=False)
    accepted(text, replaced=["A"])
    assert codes(text, replaced=["B"]) == ["wrong-payload", "unknown-name"]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("t = (1, 2); B ! (t[i] > 1.);", []),
        ("t = (1, 2); B ! (t[i]);", ["wrong-payload"]),
        ('t = (1, "a"); B ! (t[i]);', ["type-mismatch"]),
        ("new a, b; t = (a, b); B ! (meas(t[i]));", ["type-mismatch"]),
    ],
)
def test_a_computed_index_into_a_tuple_gives_the_common_type(body, expected):
    assert codes(f"protocol P {{ A -> B : (bit); }} role A {{ i = 0; {body} }}") == expected
