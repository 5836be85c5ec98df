"""Traces of protocols with families and imports."""

import json

import pytest

import qmpst_net as qn
from tests.chain import write_chain
from tests.view.traces import data_of


def traced(folder, **options):
    chain, trace = write_chain(folder), folder / "run.jsonl"
    chain.write_text(chain.read_text() + "expect Node[n - 1].got != 0;\n")
    qn.run(chain, params={"n": 5}, shots=3, trace=trace, single_process=True, **options)
    return trace, [json.loads(line) for line in trace.read_text().splitlines()]


def rewrite(trace, events):
    trace.write_text("".join(json.dumps(event) + "\n" for event in events))


def test_a_trace_that_is_cut_short_is_judged_at_its_sizes_with_its_own_libraries(tmp_path):
    trace, events = traced(tmp_path)
    (tmp_path / "parts" / "hop.qmpst").unlink()
    rewrite(trace, events[:-1])
    (expect,) = data_of(trace)["expects"]
    assert (expect["held"], expect["among"]) == (3, 3)


def test_an_import_in_a_trace_never_reads_the_disk(tmp_path):
    trace, events = traced(tmp_path)
    del events[0]["libraries"]
    rewrite(trace, events[:-1])
    assert "did not come with the protocol" in data_of(trace)["warnings"][-1]


@pytest.mark.parametrize(("name", "folded"), [("Node", True), ("Node[1]", False)])
def test_a_declaration_is_folded_if_python_played_all_its_members(tmp_path, name, folded):
    trace, _ = traced(tmp_path, roles={name: f"{tmp_path}/work/member.py:node"})
    data = data_of(trace)
    assert ("role Node[…] { … played by Python … }" in data["source"]["lines"]) == folded
    assert data["facts"][-1] == ("Node[0] to Node[4] in Python" if folded else "Node[1] in Python")


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("run", "libraries", [{"key": "a"}]),
        ("pair", "roles", ["Node[0]", "Eve"]),
        ("pair", "qubits", [1]),
        ("result", "metrics", {"F": {"value": "high", "share": 1}}),
    ],
)
def test_damage_is_named(tmp_path, kind, key, value):
    trace, events = traced(tmp_path)
    next(event for event in events if event["event"] == kind)[key] = value
    rewrite(trace, events)
    with pytest.raises(qn.UsageError, match=f"damaged at line .*`{key}`"):
        data_of(trace)
