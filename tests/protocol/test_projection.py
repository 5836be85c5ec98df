import random

import pytest

from qmpst_net.protocol.formats import local_text
from tests.checker.support import accepted, check, codes, only_error
from tests.protocol import paper


def assert_refines(local, term):
    """The same type up to unfolding, except that a receive of ours may have fewer labels."""
    seen, pending = set(), [(0, term, {})]
    while pending:
        number, term, loops = pending.pop()
        while term[0] in ("rec", "var"):
            if term[0] == "var":
                term, loops = loops[term[1]]
            term, loops = term[2], loops | {term[1]: (term, loops)}
        if (number, id(term)) in seen:
            continue
        seen.add((number, id(term)))
        state = local.states[number]
        assert state.kind == term[0]
        if state.kind != "end":
            assert state.peer == term[1]
            assert state.kind == "recv" or state.branches.keys() == term[2].keys()
            for label, branch in state.branches.items():
                assert str(branch.payload) == term[2][label][0]
                pending.append((branch.next, term[2][label][1], loops))


def test_projection_agrees_with_the_paper_wherever_that_is_defined():
    compared = undefined = 0
    for seed in range(500):
        term = paper.random_global(random.Random(seed), 5)
        analysis = check(paper.source(term))
        for role in sorted(paper.roles(term)):
            try:
                theirs = paper.project(term, role)
            except paper.UndefinedError:
                undefined += 1
                # Only recursion gives the graph's merge more to accept.
                assert "rec" in analysis.source.text or role not in analysis.local_types
            else:
                compared += 1
                assert_refines(analysis.local_types[role], theirs)
    assert compared > 800 and undefined > 100


def test_local_types_are_minimal():
    for seed in range(150):
        analysis = check(paper.source(paper.random_global(random.Random(seed), 5)))
        for local in analysis.local_types.values():
            classes = [0] * len(local.states)
            for _ in local.states:  # Moore's refinement
                keys = [
                    (
                        s.kind,
                        s.peer,
                        sorted((k, b[0], classes[b[1]]) for k, b in s.branches.items()),
                    )
                    for s in local.states
                ]
                classes = [keys.index(key) for key in keys]
            assert len(set(classes)) == len(local.states)


def test_every_failed_merge_names_its_choice():
    found = [
        diagnostic
        for seed in range(200)
        for diagnostic in check(
            paper.source(paper.random_global(random.Random(seed), 5))
        ).diagnostics
    ]
    assert len(found) > 30
    for diagnostic in found:
        assert diagnostic.code == "not-projectable"
        assert " chooses " in diagnostic.marks[0].note


def test_a_failed_merge_shows_both_places_and_the_choice():
    error = only_error("""protocol P {
      A -> B {
        left { B -> C : same;
          C -> B : one; }
        right { B -> C : same;
          C -> B : two; }
      }
    }""")
    assert error.message == "C cannot tell whether to send `one` to B or to send `two` to B"
    assert [mark.span.line for mark in error.marks] == [2, 4, 6]
    assert "A -> C : left;" in error.help


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("rec t { A -> B { m { continue t; } s {} } } B -> C : x;", "B ? x;"),
        ("A -> C : x; rec t { A -> B : m; continue t; }", "A ? x;"),
        ("A -> B { l { B -> C : x; } r { B -> C : y(bit); } }", "B ? { x {} y(bit) {} }"),
        ("rec t { B -> C : x; B -> C : x; continue t; }", "rec t { B ? x; continue t; }"),
        (
            "rec t { C -> B : x; rec t { C -> B : y; continue t; } }",
            "B ! x; rec t { B ! y; continue t; }",
        ),
        ("μ t { C → B : (qubit); continue t; }", "rec t { B ! (qbit); continue t; }"),
    ],
)
def test_local_type_of_c(body, expected):
    local = accepted(f"protocol P {{ {body} }}").local_types["C"]
    assert " ".join(local_text(local).split()) == expected


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("A -> B { l { B -> C : x(bit); } r { B -> C : x(int); } }", "not-projectable"),
        ("A -> B { l { B -> C : x; } r { A -> C : y; } }", "not-projectable"),
        ("A -> B { l { B -> C : x; } r { rec t { A -> B : m; continue t; } } }", "not-projectable"),
        ("A -> B : m; end; A -> B : n;", "unreachable"),
        ("rec t { A -> B : m; continue t; } A -> B : n;", "unreachable"),
        ("rec t { A -> B : m; } continue t;", "unknown-name"),
        ("rec t { rec u { } continue t; }", "unguarded-recursion"),
        ("A -> register : m;", "syntax"),
        ("A -> B { (bit) {} (int) {} }", "duplicate-label"),
    ],
)
def test_ill_formed(body, code):
    assert codes(f"protocol P {{ {body} }}") == [code]


def test_roles_come_in_order_of_first_appearance():
    graph = accepted(
        "protocol P { Z -> B { l { B -> Y : l; } r { B -> Y : r; } } A -> Z : m; }"
    ).graph
    assert graph.roles == ("Z", "B", "Y", "A")
