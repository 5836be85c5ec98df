import pytest

from qmpst_net.protocol.printing import global_text
from tests.checker.support import accepted, check, codes, only_error
from tests.protocol.test_formats import projections
from tests.support import CASES

PING = "global protocol P(role A, role B) { ping() from A to B; }"
HELPERS = """
aux global protocol Ask(role X, role Y) { ask() from X to Y; }
aux global protocol Forever(role X, role Y) { tick() from X to Y; do Forever(X, Y); }
"""


def scribble(body):
    return f"global protocol P(role A, role B, role C) {{ {body} }} {HELPERS}"


@pytest.mark.parametrize(
    ("body", "same"),
    [
        (
            "1a() from A to B; () from B to A; bare from A to B;",
            'A -> B : "1a"; B -> A : (); A -> B : bare;',
        ),
        (
            "m(n: int, str, qubit, list<bit>) from A to B;",
            "A -> B : m(int, str, qbit, list<bit>);",
        ),
        (
            "to() from A to B; do from A to B; choice(bit) from A to B;",
            "A -> B : to; A -> B : do; A -> B : choice(bit);",
        ),
        (
            "do Ask(B, A); do m.Ask(A, B); end() from A to B;",
            "B -> A : ask; A -> B : ask; A -> B : end;",
        ),
        ("m() from A to B; do P(B, A, C);", "rec t { A -> B : m; B -> A : m; continue t; }"),
        (
            "choice at A { do Ask(A, B); } or { do Forever(A, B); } z() from B to A;",
            "A -> B { ask {} tick { rec t { A -> B : tick; continue t; } } } B -> A : z;",
        ),
        (
            "rec X { m() from A to B; choice at A { continue X; } or { n() from A to B; } }",
            "A -> B : m; rec t { A -> B { m { continue t; } n {} } }",
        ),
        (
            "choice at A { choice at A { a from A to B; } or { b from A to B; } } or {}"
            " c from A to B;",
            "A -> B { a { A -> B : c; } b { A -> B : c; } c {} }",
        ),
    ],
)
def test_a_protocol_means_the_same_as_its_counterpart(body, same):
    ours = projections(accepted(scribble(body), "p.scr"))
    assert ours.pop("C") == {"start": 0, "states": [{"kind": "end"}]}
    assert ours == projections(accepted(f"protocol P {{ {same} }}"))


@pytest.mark.parametrize(
    "text",
    [
        f'module a.b; type <java> "x.Y" from "rt.jar" as Y; data <java> “Z” as Z; {PING}',
        PING.replace("global protocol", "protocol"),
        PING.replace("global protocol", "global"),
        f"// one\n/* two\n */ (* three (* nested *) (*) *) (*) four\n{PING}",
        f"(*# CheckDirectedChoiceDisabled #*) {PING}",
        PING.replace(" ", "\xa0"),
    ],
)
@pytest.mark.parametrize("file", ["p.scr", "P.NUSCR", "<text>"])
def test_forms_of_a_file(text, file):
    assert str(accepted(text, file).local_types["A"].states[0]) == "B ! ping"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("choice at A { m() from A to B; } or { m(int) from A to B; }", "duplicate-label"),
        ("choice at A { ask() from A to B; } or { do Ask(A, B); }", "duplicate-label"),
        ("choice at A { m() from A to B; } or { n() from A to C; }", "not-projectable"),
        ("choice at A { m() from B to A; }", "not-projectable"),
        ("choice at A { m() from A to B; } or {}", "not-projectable"),
        ("rec X { choice at A { m() from A to B; } or { continue X; } }", "unguarded-recursion"),
        (
            "rec X { choice at A { m from A to B; continue X; } or { n from A to B; }"
            " o from A to B; }",
            "unguarded-recursion",
        ),
        ("do P(A, B, C);", "unguarded-recursion"),
        ("m() from A to B; do P(A, B, C); n() from A to B;", "unguarded-recursion"),
        ("do Forever(A, B); m() from A to B;", "unreachable"),
        ("m() from A to D;", "unknown-name"),
        ("do Asks(A, B);", "unknown-name"),
        ("continue X;", "unknown-name"),
        ("do Ask(A, B, C);", "type-mismatch"),
        ("do Ask(A, A);", "duplicate-name"),
        ("m() from A to A;", "self-message"),
        ("m() from A to B", "syntax"),
        ("(* open", "syntax"),
    ],
)
def test_ill_formed(body, code):
    assert codes(scribble(body), "p.scr") == [code]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (f"import a.b; {PING}", "`import`"),
        (f'sig <java> "M" from "m" as M; {PING}', "`sig`"),
        (f"explicit {PING}", "`explicit`"),
        (f"(*# MixedStateChoice #*) {PING}", "`MixedStateChoice`"),
        (f"(*# ErrorHandlingCrashBranch #*) {PING}", "`ErrorHandlingCrashBranch`"),
        ("nested protocol N(role A; new role B) {}", "`nested`"),
        ("local protocol L(self A) {}", "`local`"),
        ("global protocol P<type T>(role A) {}", "parameters"),
        (scribble("connect A to B;"), "`connect`"),
        (scribble("m() connect A to B;"), "`connect`"),
        (scribble("disconnect A and B;"), "`disconnect`"),
        (scribble("par { m() from A to B; } and { n() from A to C; }"), "`par`"),
        (scribble("interruptible { m() from A to B; }"), "`interruptible`"),
        (scribble("A calls Ask(A, B);"), "`calls`"),
        (scribble("m() from A to B, C;"), "multicast"),
        (scribble("m(Ask@X) from A to B;"), "delegation"),
        (scribble("m(x: int{x > 0}) from A to B;"), "refinement"),
        (scribble("rec X [n<A>: int = 0] { }"), "recursion with variables"),
    ],
)
def test_what_is_outside_the_core_is_refused_by_name(text, name):
    error = only_error(text, "p.scr")
    assert name in error.message and "outside the core" in error.message


def test_every_protocol_is_checked_unless_one_is_picked():
    text = f"{PING} {HELPERS} global protocol Q(role A) {{ m() from A to A; }}"
    assert codes(text, "p.scr") == ["self-message"]
    analysis = accepted(text, "p.scr", protocol="P")
    assert (analysis.graph.name, analysis.protocols) == ("P", ("P", "Q"))


def test_lines_count_through_comments():
    error = only_error("/* a\n b */ (* c\n *) protocol P(role A) { m from A to B; }", "p.scr")
    assert (error.line, error.column) == (3, 38)


def test_a_protocol_that_calls_itself_converts_to_one_loop():
    graph = accepted(PING.replace("}", "do P(A, B); }"), "p.scr").graph
    text = " ".join(global_text(graph).split())
    assert text == "protocol P { rec t { A -> B : ping; continue t; } }"


def test_a_conversion_quotes_what_would_clash():
    original = accepted(
        """global protocol new(role end, role B', role 1) {
          Key(Key, a.b.C) from end to B'; bit(for, list) from B' to 1; 250d() from 1 to end;
        }""",
        "p.scr",
    )
    assert projections(accepted(global_text(original.graph))) == projections(original)


def test_calls_that_double_the_protocol_meet_a_limit(monkeypatch):
    monkeypatch.setattr("qmpst_net.loading.analysis.MAX_STATEMENTS", 5000)
    text = "".join(
        f"protocol P{n}(role A, role B) {{ do P{n + 1}(A, B); do P{n + 1}(A, B); }}"
        for n in range(40)
    )
    (error,) = check(text + PING.replace("P(", "P40("), "p.scr").diagnostics
    assert error.code == "limit"


@pytest.mark.parametrize(
    "faulty",
    ["m() from A to B; do Q(A, B); n() from A to B;", "do Missing(A, B);", "do P(A);"],
)
def test_a_chosen_protocol_answers_only_for_those_that_it_calls(faulty):
    text = f"{PING} protocol Q(role A, role B) {{ {faulty} }}"
    text += "protocol R(role A, role B) { do Q(B, A); }"
    accepted(text, "p.scr", protocol="P")
    assert codes(text, "p.scr", protocol="R") == codes(text, "p.scr") != []


def test_one_statement_that_is_reached_twice_is_one_branch():
    file = CASES / "faults" / "same_message_twice.nuscr"
    same = "protocol Loops { rec t { P -> Q { more {} mark {} } continue t; } }"
    assert projections(accepted(file.read_text(), file.name)) == projections(accepted(same))


def test_one_call_that_is_reached_twice_is_one_branch():
    twice = "choice at A { do Ask(A, B); } or { do Ask(A, B); } or { n() from A to B; }"
    once = "choice at A { ask() from A to B; } or { n() from A to B; }"
    assert projections(accepted(scribble(twice), "p.scr")) == projections(
        accepted(scribble(once), "p.scr")
    )
    differing = "choice at A { do Ask(A, B); } or { do Ask(A, B); n() from A to B; }"
    assert codes(scribble(differing), "p.scr") == ["duplicate-label"]
