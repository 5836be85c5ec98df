import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.diagram import sequence_diagram
from qmpst_net.protocol.formats import local_dot, local_json, local_mermaid, local_text
from qmpst_net.protocol.transitions import PAIR, is_path
from qmpst_net.runtime.monitor import Monitor
from register_server.faults import Fault
from tests.checker.support import accepted, codes, only_error

ONE = "protocol P { A <-> Node[3]; A -> Node[3] : m(k: int) where k < 2; }"


def fingerprint(body):
    return compiled(qn.loads(f"protocol P {{ {body} }}")).fingerprint


@pytest.mark.parametrize(
    ("other", "merges"),
    [("B <-> C", True), ("C <-> B", True), ("A <-> C", False), ("B -> C : ()", False)],
)
def test_a_pair_merges_only_with_a_pair_of_the_same_peer(other, merges):
    text = f"protocol P {{ A -> B {{ l {{ B <-> C; }} r {{ {other}; }} }} }}"
    assert codes(text) == ([] if merges else ["not-projectable"])


def test_a_pair_tells_neither_side_which_branch_it_is_in():
    error = only_error("protocol P { A -> B { l { B <-> C; B <-> C; } r { B <-> C; } } }")
    assert "C cannot tell whether to" in error.message and "share a pair with B" in error.message


def test_a_pair_has_no_direction_and_is_no_message():
    assert fingerprint("A <-> B;") == fingerprint("B <-> A;") != fingerprint("A -> B : ();")
    graph = accepted("protocol P { A <-> B; C <-> D; }").graph
    assert is_path(graph, [("D", "C", PAIR), ("A", "B", PAIR)], to_end=True)
    assert not is_path(graph, [("A", "B", "")])


@pytest.mark.parametrize(
    ("body", "step", "code"),
    [
        ("A <-> B;", lambda monitor: monitor.pair("C"), "wrong-peer"),
        ("A <-> B;", lambda monitor: monitor.send("B", "", None), "wrong-direction"),
        ("A <-> B;", lambda monitor: monitor.wait_for("B"), "wrong-direction"),
        ("A <-> B;", lambda monitor: monitor.end(), "early-end"),
        ("A -> B : ();", lambda monitor: monitor.pair("B"), "wrong-direction"),
        ("A <-> B;", lambda monitor: [monitor.pair("B"), monitor.pair("B")], "after-end"),
    ],
)
def test_the_monitor_holds_a_role_to_a_pair(body, step, code):
    with pytest.raises(Fault) as raised:
        step(Monitor(accepted(f"protocol P {{ {body} }}").local_types["A"]))
    assert (raised.value.code, raised.value.role) == (code, "A")


def test_pairs_members_and_conditions_in_each_format():
    analysis = accepted(ONE)
    local = analysis.local_types["A"]
    assert local_text(local) == "new … with Node[3];\nNode[3] ! m(k: int) where k < 2;"
    message = {"label": "m", "payload": "int", "next": 2, "where": "k < 2", "names": ["k"]}
    assert local_json(local)["states"][:2] == [
        {"kind": "pair", "peer": "Node[3]", "next": 1},
        {"kind": "send", "peer": "Node[3]", "branches": [message]},
    ]
    assert 'r0_0 -> r0_1 [label="new … with Node[3]"];' in local_dot([local])
    assert '|"Node#91;3#93; ! m(k#58; int) where k #60; 2"|' in local_mermaid([local])
    svg = sequence_diagram(analysis.graph).svg
    assert svg.count('class="pair"') == 1 and ">m(k: int) where k &lt; 2<" in svg


def test_a_string_in_a_condition_stays_text():
    analysis = accepted('protocol P { A -> B : (s: str) where s != "\\"<b>&lt;\x1b[2J"; }')
    local = analysis.local_types["A"]
    svg, dot = sequence_diagram(analysis.graph).svg, local_dot([local])
    assert "\x1b" not in local_text(local) + dot + svg
    assert "<b>" not in svg + local_mermaid([local])
    assert '\\"\\\\\\"<b>&amp;lt;' in dot
