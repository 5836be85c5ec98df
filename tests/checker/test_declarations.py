import pytest

from qmpst_net.errors import UsageError
from qmpst_net.loading.values import check_value
from qmpst_net.syntax.files import source_of
from qmpst_net.syntax.parser import parse_expression
from tests.checker.support import accepted, check, codes, only_error

PROTOCOL = "protocol P { A -> B : go; } type Probe;\n"


@pytest.mark.parametrize(
    ("expression", "type_"),
    [
        ("1", "bit"),
        ("1 + 1 * 0 // 1 % 1", "int"),
        ("-1", "int"),
        ("-9223372036854775808", "int"),
        ("4 / 2", "real"),
        ("2 ** 2", "real"),
        ("5.5 // 2", "real"),
        ('not 1 xor 0 and "a" < "b" or [] != [(1, 2.5)]', "bit"),
        ("[] @ [(1, [])] @ [(2, [0.5])]", "list<(int, list<real>)>"),
        ("(pop([1]), hd([2]), tl([2]))", "((bit, list<bit>), int, list<int>)"),
        ('zip(range(1, 9, 2), ["s"])', "list<(int, str)>"),
        ('((1, "s", 2)[1], fst((1, 2)), snd((1, 2)))', "(str, bit, int)"),
        ('(sum([1]), sum([0.5]), abs(1), floor(pi), len("s"))', "(int, real, int, int, int)"),
        ("(min(0, 1), max([2]), min(1, 2.5), sqrt(4))", "(bit, int, real, real)"),
        ("()", "unit"),
    ],
)
def test_type_of(expression, type_):
    error = only_error(f"{PROTOCOL} param p : Probe = {expression};")
    assert error.message.endswith(f"this is `{type_}`")


@pytest.mark.parametrize(
    "expression",
    [
        '"a" + "b"', "[1] + [1]", "2 and 1", "not 2", '1 == "1"', "[1] < [2]", '[1, "s"]', "1 @ 2",
        "(1, 2)[2]", '(1, "")[0 + 1]', "[1][0.0]", '"s"[0]', "min(1)", "min()", "range(0.5)",
        "fst((1, 2, 3))", "len(1)", "meas(1)", "meas()", "H(1)", "zip([1])", 'sum(["s"])',
    ],
)  # fmt: skip
def test_ill_typed_expression(expression):
    assert codes(f"{PROTOCOL} role A {{ x = {expression}; B ! go; }}") == ["type-mismatch"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("fn f() -> real { return g(); } fn g() -> bit { return 1; }", ""),
        ("fn f() { if 1 { return; } }", ""),
        ("fn H(x: int) -> int { return x; } param p : int = H(2);", ""),
        ("fn f(qs: &list<qbit>) { h(qs[0]); }", ""),
        ("fn f() -> bit { if 1 { return 1; } }", "type-mismatch"),
        ("fn f() -> bit { return 2; }", "type-mismatch"),
        ("fn f(x: &int) {}", "type-mismatch"),
        ("fn f(q: qbit) {}", "qubit-dropped"),
        ("fn f(q: &qbit) -> qbit { return q; }", "qubit-not-owned"),
        ("fn f(q: &qbit) { meas(q); }", "qubit-not-owned"),
        ("fn f(qs: list<qbit>) { for q in qs { meas(q); return; } }", "qubit-dropped"),
        ("fn f() { g(); } fn g() { f(); }", "unguarded-recursion"),
        ("fn f() { B ! go; }", "syntax"),
        ("fn f() { output x = 1; }", "syntax"),
        ("fn f() { while 1 {} }", "early-end"),
        ("fn f() {} fn f() {}", "duplicate-name"),
        ("fn f(a: bit, a: bit) {}", "duplicate-name"),
        ("param a : int = 1; param a : int = 1;", "duplicate-name"),
        ("param a : int = b; param b : int = 1;", "unknown-name"),
        ("param a : int = f(); param b : int = 1; fn f() -> int { return b; }", "unknown-name"),
        ("param a : int = f(); param b : int = 1; fn f() -> int { b = 2; return b; }", ""),
        ("param a : list<qbit> = [];", "type-mismatch"),
        ("param a : bit = random(0.5);", "type-mismatch"),
        (
            "fn f() { new q; meas(q); } fn g() -> bit { f(); return 1; } expect g();",
            "type-mismatch",
        ),
        ("role C {}", "unknown-name"),
        ("role B { A ? go; } role B { A ? go; }", "duplicate-name"),
        ("expect B.x == [1] given B.y with probability 1 / 3;", ""),
        ("expect C.x;", "unknown-name"),
        ("expect B.x with probability B.y;", "unknown-name"),
        ("role B { A ? go; output x = 2; } expect B.x;", "type-mismatch"),
        ("role B { A ? go; output x = 1; } expect B.y;", "unknown-name"),
    ],
)
def test_declaration(text, expected):
    assert codes(PROTOCOL + text) == expected.split()


def test_unchecked_still_types_the_fns_that_run_outside_roles():
    function = PROTOCOL + 'fn f() -> int { return "s"; }'
    assert codes(function, roles=False) == []
    assert codes(function + "param p : int = f();", roles=False) == ["type-mismatch"]


@pytest.mark.parametrize(
    ("value", "expected"),
    [("pi / twice(a)", ""), ("1", ""), ('"s"', "type-mismatch"), ("c", "unknown-name")],
)
def test_a_value_for_a_param(value, expected):
    analysis = accepted(f"""{PROTOCOL} fn twice(x: int) -> int {{ return 2 * x; }}
        param a : int = 1; param b : real = 0; param c : int = 2;""")
    source = source_of(value, "--set b")
    found = check_value(analysis, "b", parse_expression(source), source)
    assert [(d.code, d.file) for d in found] == [(code, "--set b") for code in expected.split()]


def test_an_unknown_protocol_is_wrong_usage():
    with pytest.raises(UsageError, match="no protocol `Q`; it has P"):
        check(PROTOCOL, protocol="Q")
