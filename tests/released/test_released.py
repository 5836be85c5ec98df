"""Today's code against the samples of each release."""

import json
import re
import sys

import pytest

import qmpst_net as qn
from tests.released import commands, exchange
from tests.released.comparison import anonymous, differences
from tests.released.installation import SAMPLES, Installation

RELEASES = sorted(SAMPLES.iterdir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text())


def cases(names_in):
    found = [(release, name) for release in RELEASES for name in names_in(release)]
    return pytest.mark.parametrize(("release", "name"), found, ids=lambda x: getattr(x, "name", x))


def lines_of(text):
    return anonymous(list(map(json.loads, text.splitlines())))


@pytest.fixture
def today(tmp_path):
    return Installation(sys.executable, tmp_path)


@cases(lambda release: stored(release, "commands"))
def test_a_command_prints_and_writes_what_it_did(today, release, name):
    old = stored(release, "commands")[name]
    assert differences(old, commands.outcome(today, old["line"])) == []
    for file in old["written"]:
        text = (release / "records" / file).read_bytes().decode()
        if file.endswith(".csv"):
            assert today.read(file) == text
        else:
            assert differences(lines_of(text), lines_of(today.read(file)), (file,)) == []


@cases(lambda release: sorted(path.name for path in release.glob("records/*.trace.jsonl")))
def test_a_stored_trace_opens(today, release, name):
    trace = release / "records" / name
    done = today.run("view", trace, "-o", "-")
    assert (done.returncode, done.stderr) == (0, "")
    page = json.loads(re.search(r'type="application/json">(.*?)</script>', done.stdout)[1])
    first, *_, last = lines_of(trace.read_text())
    assert (page["protocol"], page["status"]) == (first["protocol"], last["status"])
    assert page["outcomes"]["total"] == last["completed"]


@each_release
def test_a_seed_gives_what_it_did(today, release):
    old = stored(release, "seeded")
    assert differences(old, today.script("seeded.py", *old)) == []


@each_release
def test_no_option_is_gone(today, release):
    assert differences(stored(release, "flags"), commands.flags(today)) == []


@each_release
def test_no_name_argument_or_attribute_is_gone(today, release):
    assert differences(stored(release, "api"), today.script("api.py")) == []


def test_run_takes_each_keyword_that_it_declared(tmp_path):
    given = {"shots": 2, "seed": 7, "params": {"theta": 0}, "noise": {"link:flip": 0.5}}
    given |= {"timeout": 60, "max_steps": 100, "window": 1, "backend": "vector", "max_qubits": 3}
    given |= {"state": True, "trace": tmp_path / "t", "out": tmp_path / "o.csv", "check": True}
    given |= {"roles": {}, "unchecked": False, "hosts": {}}
    given |= dict.fromkeys(["listen", "rsh", "remote_command", "cluster", "key", "dask"])
    assert {"protocol", *given} == stored(RELEASES[0], "api")["qmpst_net"]["run"][
        "arguments"
    ].keys()
    assert qn.run(protocol="teleportation", **given).completed == 2


@each_release
def test_a_foreign_role_under_stored_keys_has_the_same_exchange(today, release):
    old = stored(release, "exchange")
    fingerprint = old["traced"]["items"][0]["item"][1]["protocol"]
    with exchange.nodes(today, release / "cluster"):
        new = {name: exchange.session(today, name, fingerprint) for name in old}
    assert differences(old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ({"a": [0.1]}, {"a": [0.1 + 1e-15], "b": 2}, True),
        ({"a": None}, {}, False),
        ({"a": [1]}, {"a": [1, 2]}, False),
        ({"a": 1}, {"a": True}, False),
        ({"a": 0.1}, {"a": 0.1001}, False),
        ({"outputs": {}}, {"outputs": {"Bob.b": 1}}, False),
        ({"diagnostics": []}, {"diagnostics": [{"code": "c", "severity": "warning"}]}, True),
        ({"diagnostics": []}, {"diagnostics": [{"code": "c", "severity": "error"}]}, False),
    ],
)
def test_what_counts_as_the_same(old, new, same):
    assert (differences(old, new) == []) == same
