import pytest

from tests.checker.support import only_error


@pytest.mark.parametrize(
    ("declaration", "form"),
    [
        ("aux X(A, B) { }", "`aux protocol Name(A, B)"),
        ("aux protocol X(role A, role B) { }", "`aux protocol Name(A, B)"),
        ("role N[i] in range(3) { }", "`role Node[i in range(n)] {`"),
        ("role N[0:3] { }", "`role Node[i in range(n)] {`"),
        ("fn f(role to) { }", "`to: role`"),
        ("fn f() -> role { }", "`to: role`"),
        ("metric F: real = 1;", "`metric name = "),
        ("metrc F = 1;", "did you mean `metric`?"),
        ("network { A -> B : loss = 0.1; }", "`A/B : "),
        ("role A { B <-> A; }", "`new q with B;`"),
        ("role A { new q with B, C; }", "`new q with B;`"),
        ("role A { B, C ? m; }", "from one role"),
        ("role A { do X(A, B); }", "in a protocol"),
        ('role A { import "a.qmpst"; }', "outside the roles"),
        ("role A { B ! m where 1; }", "in the protocol"),
    ],
)
def test_a_slip_in_a_declaration_shows_the_form(declaration, form):
    assert form in only_error(f"protocol P {{ A -> B : m; }}\n{declaration}\n").message


@pytest.mark.parametrize(
    ("step", "form"),
    [
        ("A <-> B : (qbit);", "no payload"),
        ("A, B -> C : m;", "one sender"),
        ("A -> B : m(k: int) if k > 0;", "where k < n"),
        ("A -> B : m(int k);", "`(k: int)`"),
        ("Part(A, B);", "`do Name(Alice, Bob);`"),
        ("do Part;", "`do Name(Alice, Bob);`"),
        ("while 1 { A -> B : m; }", "`rec t {"),
        ("A -> B : m\n if 1 { }", "missing `;`"),
    ],
)
def test_a_slip_in_a_protocol_shows_the_form(step, form):
    assert form in only_error(f"protocol P {{ {step} }}").message
