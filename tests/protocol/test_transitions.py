import random
from itertools import permutations

from qmpst_net.protocol.transitions import initial, is_path
from tests.checker.support import accepted, check
from tests.protocol import paper

ACTIONS = [(p, q, label) for p, q in permutations(paper.ROLES, 2) for label in "abc"]


def test_both_rules_agree_with_the_paper_without_recursion():
    reordered = 0
    for seed in range(200):
        rng = random.Random(seed)
        term = paper.random_global(rng, 5, loops=False)
        residual = initial(check(paper.source(term)).graph)
        while term != paper.END:
            enabled = [action for action in ACTIONS if paper.transition(term, action)]
            assert enabled == [action for action in ACTIONS if residual.after(action)]
            action = rng.choice(enabled)
            reordered += action[:2] != term[1:3]
            term, residual = paper.transition(term, action), residual.after(action)
        assert residual.ended
    assert reordered > 10


def test_projections_run_together_without_getting_stuck_and_follow_the_global_type():
    runs = 0
    for seed in range(300):
        rng = random.Random(seed)
        analysis = check(paper.source(paper.random_global(rng, 5)))
        if not analysis.ok:
            continue
        runs += 1
        types = analysis.local_types
        at = {role: local.states[0] for role, local in types.items()}
        trace = []
        while len(trace) < 30 and any(state.kind != "end" for state in at.values()):
            ready = [
                (role, state.peer)
                for role, state in at.items()
                if state.kind == "send" and at[state.peer][:2] == ("recv", role)
            ]
            assert ready, analysis.source.text
            sender, receiver = rng.choice(ready)
            label = rng.choice(list(at[sender].branches))
            assert at[sender].branches[label].payload == at[receiver].branches[label].payload
            for role in (sender, receiver):
                at[role] = types[role].states[at[role].branches[label].next]
            trace.append((sender, receiver, label))
        assert is_path(analysis.graph, trace, to_end=len(trace) < 30), analysis.source.text
    assert runs > 150


def test_an_action_passes_a_loop_of_others():
    text = "protocol P { rec t { A -> B { more { continue t; } done {} } } C -> D : m; }"
    graph = accepted(text).graph
    early = [("C", "D", "m"), ("A", "B", "more"), ("A", "B", "done")]
    assert is_path(graph, early, to_end=True)
    assert not is_path(graph, early[:2], to_end=True)
    assert not is_path(graph, early[:1] * 2)


def test_an_endless_loop_allows_nothing_new():
    graph = accepted("protocol P { C -> D : m; rec t { A -> B : m; continue t; } }").graph
    assert is_path(graph, [("A", "B", "m"), ("C", "D", "m")])
    assert not is_path(graph, [("C", "D", "m"), ("C", "D", "m")])
