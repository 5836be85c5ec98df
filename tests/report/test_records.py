"""`--trace` and `--out`."""

import csv
import json
import os
from collections import Counter

import pytest

import qmpst_net as qn
from participants import teleportation
from qmpst_net.report.tally import wilson
from tests.support import qmpst


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_a_trace_is_causal_complete_and_the_same_for_every_window(tmp_path):
    with qn.Cluster("teleportation") as cluster:
        for window in (1, 64):
            cluster.run(shots=30, seed=2, window=window, trace=tmp_path / f"{window}.jsonl")
    assert (tmp_path / "1.jsonl").read_bytes() == (tmp_path / "64.jsonl").read_bytes()
    header, *events, summary = lines(tmp_path / "1.jsonl")
    assert (header["format"], header["protocol"], header["seed"]) == (1, "Teleportation", 2)
    assert (summary["status"], summary["completed"]) == ("ok", 30)
    for shot in range(30):
        own = [event for event in events if event["shot"] == shot]
        kinds = Counter(event["event"] for event in own)
        assert kinds.items() >= {"new": 3, "measure": 2, "message": 5, "owner": 4}.items()
        bits = [event["bit"] for event in own if event["event"] == "measure"]
        sent = next(event for event in own if event.get("type") == "(bit, bit)")
        output = next(event for event in own if event["event"] == "output")
        assert bits == sent["payload"] == output["value"] == own[-1]["outputs"]["Alice.r"]
        corrections = [e["gate"] for e in own[own.index(sent) :] if e["event"] == "gate"]
        assert corrections == ["X"] * bits[1] + ["Z"] * bits[0]


def test_long_shots_are_traced_whole_within_their_credit(tmp_path):
    protocol = qn.loads("""protocol P { A -> B : (list<qbit>); }
        role A { qs = []; for i in range(6000) { new q; qs = qs @ [q]; } B ! (qs); }
        role B { A ? (qs); meas(qs); }""")
    qn.run(protocol, shots=4, trace=tmp_path / "t.jsonl")
    kinds = Counter(event["event"] for event in lines(tmp_path / "t.jsonl"))
    assert kinds["new"] == kinds["owner"] == kinds["measure"] == 4 * 6000


def test_records_of_a_failed_run_stop_at_the_faulty_shot(tmp_path):
    def bob(s):
        if s.shot == 40:
            s.recv("Source")
        teleportation.bob(s)

    trace, out = tmp_path / "t.jsonl", tmp_path / "o.jsonl"
    qn.run("teleportation", roles={"Bob": bob}, shots=99, trace=trace, out=out, check=False)
    assert [row["shot"] for row in lines(out)] == list(range(40))
    *_, last, problem, _ = lines(trace)
    assert (last["shot"], problem["shot"], problem["code"]) == (40, 40, "wrong-peer")


def test_csv_rows_widen_for_a_late_output_and_keep_text_as_text(tmp_path):
    def bob(s):
        teleportation.bob(s)
        s.output(text=["=1+1", 'two\n"lines"', "é"][s.shot], number=-s.shot)
        if s.shot == 2:
            s.output(late=[1, 2.5])

    result = qn.run("teleportation", roles={"Bob": bob}, shots=3, out=tmp_path / "o.csv")
    with (tmp_path / "o.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["Bob.text"] for row in rows] == ["'=1+1", 'two\n"lines"', "é"]
    assert [row["Bob.number"] for row in rows] == ["0", "-1", "-2"]
    assert [row["Bob.late"] for row in rows] == ["", "", "[1, 2.5]"]
    assert Counter(tuple(json.loads(row["Alice.r"])) for row in rows) == result.counts("Alice.r")
    assert os.listdir(tmp_path) == ["o.csv"]


@pytest.mark.parametrize(
    ("out", "words"),
    [("no/folder.csv", "cannot write"), ("o.xlsx", ".csv or"), ("old.jsonl", "overwrite")],
)
def test_a_bad_path_is_refused_before_anything_is_touched(tmp_path, out, words):
    (tmp_path / "old.jsonl").write_text("precious")
    with pytest.raises(qn.UsageError, match=words):
        qn.run("teleportation", trace=tmp_path / "old.jsonl", out=tmp_path / out)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.jsonl": "precious"}


def test_a_full_disk_fails_the_run():
    problem = qn.run("teleportation", trace="/dev/full", check=False).problem
    assert "No space left" in problem.message


def test_wilson_interval():
    """The worked example of Newcombe (1998), and the closed form for no successes."""
    assert wilson(81, 263) == pytest.approx([0.2553, 0.3662], abs=1e-4)
    assert wilson(0, 20) == pytest.approx([0, 1.96**2 / (20 + 1.96**2)], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        (["--role", "Bob=bob.py:misspelt"], 2),
        (["--role", "Bob=broken.py:bob"], 3),
        (["--host", "Bob=lab1", "--rsh", "false"], 3),
        (["--host", "Bob=lab1", "--rsh", "no-such-shell"], 2),
        (["--dask", "nothing://here"], 2),
    ],
)
def test_earlier_records_stay_until_a_shot_can_start(tmp_path, options, status):
    files = {"bob.py": "def bob(s): ...", "broken.py": "1 / 0", "a.csv": "1", "a.jsonl": "2"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    records = ["--out", "a.csv", "--trace", "a.jsonl", "--timeout", 1]
    done = qmpst("run", "teleportation", *records, *options, cwd=tmp_path)
    assert done.returncode == status, done.stderr
    assert {name: (tmp_path / name).read_text() for name in files} == files


def test_a_run_that_never_starts_has_a_trace_where_none_is_lost(tmp_path):
    trace = tmp_path / "a.jsonl"
    qn.run("chsh", hosts={"Bob": "lab1"}, rsh="false", trace=trace, check=False)
    assert json.loads(trace.read_text().splitlines()[1])["code"] == "node-lost"
