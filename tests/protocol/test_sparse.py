import random

import pytest

from qmpst_net.protocol import projection
from qmpst_net.protocol.sparse import find_shortcuts
from qmpst_net.syntax.diagnostics import Budget
from qmpst_net.syntax.source import Span
from tests.checker.support import accepted, check, codes
from tests.generators import well_typed_system
from tests.protocol import paper

LINK = "Node[i] -> Node[(i + 1) % n]"
RING = f"for i in range(n) {{ {LINK} : (bit); }}"
SHAPES = {
    "ring": RING,
    "endless ring": f"rec t {{ {RING} continue t; }}",
    "rounds": f"rec t {{ {RING} Node[0] -> Node[0:n] {{ again {{ continue t; }} done {{}} }} }}",
    "choices": f"for i in range(n) {{ {LINK} {{ yes {{}} no(bit) {{}} }} }}",
    "retries": f"for i in range(n) {{ rec t {{ {LINK} {{ miss {{ continue t; }} hit {{}} }} }} }}",
}


def projected(graph, monkeypatch, few_roles):
    """Each role's automaton, in a numbering that no order of labels changes, and the work."""
    monkeypatch.setattr(projection, "_FEW_ROLES", few_roles)
    budget, automata = Budget("projection", 10**9), {}
    for role, local in projection.project_all(graph, Span(1, 1, 1, 1), budget, []).items():
        order = [0]
        for number in order:
            following = (branch.next for _, branch in sorted(local.states[number].branches.items()))
            order += [each for each in dict.fromkeys(following) if each not in order]
        automata[role] = [
            (kind, peer, {k: (b.payload, order.index(b.next)) for k, b in branches.items()})
            for kind, peer, branches, _ in map(local.states.__getitem__, order)
        ]
    return automata, 10**9 - budget.left


def jumping(seed, size=8):
    """Five roles whose steps lead anywhere, into loops with several entries or with no exit."""
    rng, roles, protocols = random.Random(seed), "ABCDE", []
    for number in range(size):
        sender, receiver = rng.sample(roles[: rng.choice([2, 2, 5])], 2)
        arms = []
        for label in "ab"[: rng.randint(1, 2)]:
            call = f"do P{rng.randrange(size)}(A, B, C, D, E);" * (rng.random() < 0.9)
            arms.append(f"{{ {label}() from {sender} to {receiver}; {call} }}")
        header = f"{'aux ' * (number > 0)}protocol P{number}(role {', role '.join(roles)})"
        protocols.append(f"{header} {{ choice at {sender} {' or '.join(arms)} }}")
    return "\n".join(protocols)


def test_skipping_nodes_changes_no_local_type_and_no_verdict(monkeypatch):
    monkeypatch.setattr(
        "qmpst_net.protocol.sparse.find_shortcuts", lambda graph, _: find_shortcuts(graph, 10**9)
    )
    graphs = [check(jumping(seed), "t.scr").graph for seed in range(150)]
    graphs += [
        check(paper.source(paper.random_global(random.Random(s), 6))).graph for s in range(100)
    ]
    graphs += [check(well_typed_system(seed), roles=False).graph for seed in range(10)]
    refused = 0
    for graph in graphs:
        automata, _ = projected(graph, monkeypatch, 100)
        assert projected(graph, monkeypatch, 0)[0] == automata
        refused += len(automata) < len(graph.roles)
    assert 30 < refused < 200


@pytest.mark.parametrize("shape", SHAPES)
def test_the_work_grows_as_the_protocol_does(shape, monkeypatch):
    text = f"param n : int = 20; protocol P {{ {SHAPES[shape]} }}"
    small, large = (accepted(text, params={"n": n}).graph for n in (20, 200))
    automata, work = projected(small, monkeypatch, 16)
    assert projected(large, monkeypatch, 16)[1] < 11 * work
    assert automata == projected(small, monkeypatch, 100)[0]


def test_one_member_of_many_that_is_not_told_is_found():
    told = "Node[0] -> Node[0:n - 1] { again { continue t; } done {} }"
    text = f"param n : int = 40; protocol P {{ rec t {{ {RING} {told} }} }}"
    assert codes(text) == ["not-projectable"]
    (error,) = check(text).diagnostics
    assert error.message.startswith("Node[39] cannot tell whether")
    assert error.marks[0].note == "Node[0] chooses `again` or `done`, and Node[39] is not told"


def test_choices_that_all_depend_on_each_other_have_no_shortcuts():
    restarts = [[0, node + 1] for node in range(199)] + [[-1]]
    assert find_shortcuts(restarts, 17 * 200) is None
