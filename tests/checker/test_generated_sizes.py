"""The theorems, on systems with families, broadcasts, parts, pairs and comprehensions."""

import json
import random
import re

import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.printing import global_text
from qmpst_net.protocol.transitions import PAIR, is_path
from tests.checker.support import accepted, codes
from tests.checker.test_generated import SESSION
from tests.protocol.test_formats import projections
from tests.sized_generators import as_members, sized_system

MUTATIONS = {
    "miss a member": (r"for j in range\(n\) \{ Node", "for j in range(n - 1) { Node", SESSION),
    "tell too few": (r"Node\[0:n\] ! l", "Node[1:n] ! l", SESSION),
    "pair with another": (r"with Node\[i \+ 1\]", "with Hub", {"wrong-peer"}),
    "skip a pair": (r"new q with Node\[i - 1\]", "new q", SESSION),
    "skip a part": (r"insist\(Hub, acc\);", "", SESSION),
    "broadcast a qubit": (r"Node\[j\] ! (m\d+)\(q\)", r"Node[0:n] ! \1(q)", {"qubit-not-owned"}),
    "drop qubits": (r"meas\(q\) for q in qs", "0 for q in qs", {"qubit-dropped"}),
}


def distribution(text):
    found = qn.verify(qn.loads(text))
    assert found.status == "ok", text
    return {
        tuple(
            sorted((as_members(name), value) for name, value in each.outputs.items())
        ): each.probability
        for each in found.outcomes
        if each.probability > 1e-12
    }


def test_a_sized_system_has_the_local_types_of_its_full_text():
    systems = [sized_system(seed) for seed in range(20)]
    for short, full, _ in systems:
        analysis = accepted(short, strict=True)
        assert analysis.diagnostics == []
        expected = json.loads(as_members(json.dumps(projections(accepted(full, strict=True)))))
        assert projections(analysis) == expected, short
        assert projections(accepted(global_text(analysis.graph))) == expected, short
    for feature in (
        "do Both",
        "i] <-> ",
        "Node[0:n] {",
        "rec t2",
        "ghz(n)",
        "for q in qs]",
        "where k",
    ):
        assert sum(feature in system.short for system in systems) >= 1, feature


@pytest.mark.parametrize("seed", range(8))
def test_a_sized_system_has_the_outcomes_of_its_full_text(seed):
    system = sized_system(seed)
    assert distribution(system.short) == pytest.approx(distribution(system.without_pairs))


@pytest.mark.parametrize("seed", range(20, 26))
def test_a_sized_system_follows_its_full_type_with_one_owner_for_each_qubit(seed, tmp_path):
    short, full, _ = sized_system(seed)
    trace = tmp_path / "trace"
    result = qn.run(qn.loads(short), shots=6, seed=seed, trace=trace, single_process=True)
    assert result.completed == 6
    graph = compiled(qn.loads(as_members(full))).graph
    owners, actions, shots = {}, [], 0
    for event in map(json.loads, trace.read_text().splitlines()):
        match event["event"]:
            case "new":
                assert event["qubit"] not in owners
                owners[event["qubit"]] = event["role"]
            case "pair":
                assert owners.keys().isdisjoint(event["qubits"])
                owners |= zip(event["qubits"], event["roles"], strict=True)
                actions.append((*event["roles"], PAIR))
            case "gate":
                assert {owners[qubit] for qubit in event["qubits"]} == {event["role"]}
            case "measure":
                assert owners.pop(event["qubit"]) == event["role"]
            case "owner":
                assert owners[event["qubit"]] == event["from"]
                owners[event["qubit"]] = event["to"]
            case "message":
                actions.append((event["from"], event["to"], event["label"]))
            case "shot":
                assert not owners
                assert is_path(graph, actions, to_end=True)
                actions, shots = [], shots + 1
    assert shots == 6


@pytest.mark.parametrize("name", MUTATIONS)
def test_a_family_mutated_to_break_a_rule_is_rejected(name):
    pattern, replacement, expected = MUTATIONS[name]
    mutants = 0
    for seed in range(40):
        text = sized_system(seed).short
        places = list(re.compile(pattern).finditer(text, text.index("\nrole ")))
        if places and mutants < 4:
            place = random.Random(seed).choice(places)
            mutant = text[: place.start()] + place.expand(replacement) + text[place.end() :]
            assert expected & set(codes(mutant)), mutant
            mutants += 1
    assert mutants == 4
