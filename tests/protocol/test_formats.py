import random

import pytest

from qmpst_net.protocol.formats import local_dot, local_json, local_mermaid, local_text
from qmpst_net.protocol.printing import global_text
from tests.checker.support import accepted, check
from tests.generators import well_typed_system
from tests.protocol import paper

SMALL = "protocol P { A -> B { data(list<qbit>, bit^2) {} stop {} } }"


def tangled(seed, size=6):
    """A Scribble file whose protocols jump to each other at random."""
    rng = random.Random(seed)
    protocols = []
    for number in range(size):
        arms = []
        for label in rng.sample("abc", rng.randint(1, 3)):
            call = f"do P{rng.randrange(size)}({rng.choice(['A, B'] * 3 + ['B, A'])});"
            arms.append(f"{{ {label}{number}() from A to B; {call * (rng.random() < 0.85)} }}")
        header = f"{'aux ' * (number > 0)}global protocol P{number}(role A, role B)"
        protocols.append(f"{header} {{ choice at A {' or '.join(arms)} }}")
    return "\n".join(protocols)


def projections(analysis):
    return {role: local_json(local) for role, local in analysis.local_types.items()}


def test_json():
    branches = [
        {"label": "data", "payload": "(list<qbit>, (bit, bit))", "next": 1},
        {"label": "stop", "payload": "unit", "next": 1},
    ]
    assert projections(accepted(SMALL))["B"] == {
        "start": 0,
        "states": [{"kind": "recv", "peer": "A", "branches": branches}, {"kind": "end"}],
    }


def test_diagrams_have_every_edge_and_no_markup_from_types():
    local_types = list(accepted(SMALL).local_types.values())
    assert 'r1_0 -> r1_1 [label="A ? data(list<qbit>, (bit, bit))"];' in local_dot(local_types)
    mermaid = local_mermaid(local_types)
    assert 'r0_0 -->|"B ! data(list#60;qbit#62;, (bit, bit))"| r0_1' in mermaid
    assert mermaid.count("-->") == 4


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: check(paper.source(paper.random_global(random.Random(seed), 6))),
        lambda seed: check(well_typed_system(seed), roles=False),
        lambda seed: check(tangled(seed), "t.scr"),
        lambda seed: check(tangled(seed, 12), "t.scr") if seed < 30 else check(""),
    ],
    ids=["terms", "systems", "jumps", "many jumps"],
)
def test_a_printed_protocol_projects_as_the_original(make):
    analyses = [analysis for analysis in map(make, range(60)) if analysis.ok]
    assert len(analyses) > 20
    for analysis in analyses:
        assert projections(accepted(global_text(analysis.graph))) == projections(analysis)


@pytest.mark.parametrize(
    "step",
    [
        "A -> B { x { B -> A : m; } y {} }",
        "A -> B { x { end; } y {} }",
        "rec t { A -> B { x { continue t; } y {} } }",
    ],
)
def test_a_long_row_prints_flat(step):
    analysis = accepted(f"protocol P {{ {step * 500} }}")
    for text in (global_text(analysis.graph), local_text(analysis.local_types["A"])):
        assert 500 < text.count("\n") < 4000
        assert len(text) < 60_000


def test_a_type_too_deep_for_blocks_prints_as_states():
    analysis = accepted(f"protocol P {{ {'A -> B { y {} x {' * 60} {'} } B -> A : m;' * 60} }}")
    lines = local_text(analysis.local_types["A"]).split("\n")
    assert lines[0] == "S0 = B ! { y -> S1, x -> S2 }"
    assert len(lines) == len(analysis.local_types["A"].states)
