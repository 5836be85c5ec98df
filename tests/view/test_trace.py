import json
import os
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmpst_net.errors import UsageError
from qmpst_net.view.page import page_html
from tests.support import qmpst
from tests.view.traces import LINES, STORED, data_of

TEXT = "".join(LINES)


def with_line(number, line):
    return "".join([*LINES[: number - 1], line + "\n", *LINES[number:]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_a_trace_saved_another_way(tmp_path, encoding, line_end):
    path = tmp_path / "my café.jsonl"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert data_of(path) == data_of(STORED)


def test_a_trace_that_another_program_has_rewritten(tmp_path):
    path = tmp_path / "t"
    events = (json.loads(line) | {"later": 1} for line in LINES)
    path.write_text("\n".join(json.dumps(event, sort_keys=True) for event in events))
    assert data_of(path) == data_of(STORED)


@pytest.mark.parametrize("ending", [b'{\0"', b"\0" * 100, '{"ev\n\n'.encode("utf-16-le")])
def test_what_a_crash_leaves_at_the_end(tmp_path, ending):
    path = tmp_path / "t"
    path.write_bytes("".join(LINES[:18]).encode("utf-16-le") + ending)
    assert data_of(path)["outcomes"]["total"] == 1


def test_an_event_of_an_unknown_kind_is_left_out_with_a_warning(tmp_path):
    path = tmp_path / "t"
    path.write_text(with_line(4, '{"event":"delay","shot":0}'))
    (warning,) = data_of(path)["warnings"]
    assert "`delay`, at line 4" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("\ufeff\n\n", "is empty"),
        ("protocol P { }\n", "is not a trace; `qmpst run FILE --trace"),
        ("\x89PNG\r\n\x1a\n\0\0", "is not a trace"),
        ("[" * 100_000, "is not a trace"),
        ("shot,A.x\r\n0,1\r\n", "rows of --out"),
        ('{"format":1,"shot":0,"outputs":{}}\n', "rows of --out"),
        ('{"format":1,"status":"ok"}\n', "result of --json"),
        (TEXT[:100], "cut short or damaged in its first line"),
        ("".join(LINES[1:]), "lacks the first line"),
        (TEXT.replace('"format":1', '"format":2'), "has format 2, and this release reads format 1"),
        (TEXT.replace('"format":1', '"format":"1"'), "not a trace of a known format"),
        (TEXT.replace('"roles"', '"parts"'), "line 1: its `run` event has no `roles`"),
        (with_line(40, LINES[39][:30]), "line 40: it is not a whole JSON object.*head -n 39"),
        (with_line(40, "{}"), "line 40: it has no `event`"),
        (with_line(9, LINES[8].replace(":0}", ':"0"}')), "line 9: .*`bit` of the wrong form"),
        (with_line(2, LINES[1].replace("Alice", "Eve")), "line 2: .*not one of the run's roles"),
        (with_line(18, LINES[17].replace(":0}", ":NaN}")), "line 18: .*nan is not a real"),
        (TEXT + TEXT, "line 134: another trace starts there"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused(tmp_path, text, message):
    path = tmp_path / "t"
    path.write_bytes(text.encode())
    with pytest.raises(UsageError, match=message):
        data_of(path)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.data(), VALUES, st.booleans())
def test_any_value_in_any_place_gives_a_page_or_a_message(tmp_path_factory, data, value, cut):
    events = [json.loads(line) for line in LINES[:18] + LINES[-2:]]
    events[-1]["completed"] = 1
    event = data.draw(st.sampled_from(events + [events[0], events[-2]] * 4))
    event[data.draw(st.sampled_from(list(event)))] = value
    path = tmp_path_factory.getbasetemp() / "changed.jsonl"
    path.write_text("".join(json.dumps(each) + "\n" for each in events[: -1 if cut else None]))
    try:
        contents = data_of(path)
    except UsageError as error:
        assert str(path) in str(error)
    else:
        json.dumps(contents, allow_nan=False)  # or the page's script could not read it
        assert page_html(contents).encode().count(b"</script>") == 2


def test_the_command_names_the_page_after_the_trace(tmp_path):
    shutil.copy(STORED, tmp_path / "run.jsonl")
    done = qmpst("view", "run.jsonl", "--shot", 2, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "wrote run.html\n")
    assert (tmp_path / "run.html").read_text("utf-8") == page_html(data_of(STORED, 2))


def test_the_command_in_a_pipe():
    done = qmpst("view", "/dev/stdin", "-o", "-", input="".join(LINES[:50]), encoding="utf-8")
    assert done.returncode == 0
    assert done.stdout.startswith("<!doctype html>")
    assert done.stderr.startswith("warning: The trace has no last line")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.jsonl"], "cannot read missing.jsonl: No such file"),
        (["."], "cannot read .: Is a directory"),
        (["run.jsonl", "-o", "no/run.html"], "cannot write no/run.html: No such file"),
        (["run.jsonl", "-o", "."], "cannot write .: Is a directory"),
        (["run.jsonl", "-o", "run.jsonl"], "run.jsonl is the trace itself"),
        (["run.jsonl", "-o", "link"], "link is the trace itself"),
        (["run.jsonl", "--shot", "99"], "run.jsonl has no shot 99"),
    ],
)
def test_the_command_refuses_and_changes_nothing(tmp_path, arguments, message):
    shutil.copy(STORED, tmp_path / "run.jsonl")
    os.link(tmp_path / "run.jsonl", tmp_path / "link")
    done = qmpst("view", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {message}")
    assert sorted(os.listdir(tmp_path)) == ["link", "run.jsonl"]
    assert (tmp_path / "run.jsonl").read_text() == TEXT
