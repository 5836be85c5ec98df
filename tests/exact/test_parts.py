"""A figure that is over only some of the runs says so."""

import itertools
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import qmpst_net as qn
from qmpst_net.cli.verify import command
from qmpst_net.exact import verification
from qmpst_net.report.sweep import Sweep
from tests.exact.support import alone, close
from tests.support import CASES

HERALD = """
protocol Herald { A -> B { ok(qbit) {} lost {} } }
role A {
  new flag; X(flag);
  if random(0.2) { new a, b; H(a); CNot(a, b); B ! ok(b); end(a, flag); }
  else { new idle; B ! lost; end(idle, flag); }
}
role B { A ? { ok(b) { end(b); } lost { new idle; end(idle); } } }
"""
SOME_RUNS = CASES / "verify" / "mean_of_some_runs.qmpst"
STUCK = "x = random(0.75); while x { x = 1; } new q; output n = 7; end(q);"


def every_form(found):
    return [str(found), Sweep("k", [0], [found]).text()]


def test_a_mean_of_some_runs_gives_their_share():
    for text in every_form(qn.verify(SOME_RUNS)):
        assert "100 (over 10% of runs)" in text
    sampled = qn.run(SOME_RUNS, shots=200, seed=1)
    for text in every_form(sampled):
        assert f"100 (over {sampled.counts('B.keylen')[100]} of 200 shots" in text


def test_a_mean_of_all_runs_stands_alone():
    found = alone("n = 2; while random(0.5) { n = n + 1; } output n = n;")
    assert "mean of A.n  3\n" in str(found)


def test_figures_of_an_unfinished_exploration_say_so():
    found = alone(STUCK, "expect A.n == 8;", state=True)
    part = "(over only 25% of runs; 75% unfinished)"
    for text in every_form(found):
        assert f"7 {part}" in text
        assert f"+1.0000 {part}" in text
    assert "0 to 0.75" in every_form(found)[1]
    assert part in found._repr_html_()
    assert found.state.share == close(0.25)


def test_a_mean_that_lies_in_the_tail_says_so():
    found = alone("x = 1.0; while random(0.5) { x = 2 * x; } output x = x;")
    assert "unfinished" in str(found)


@pytest.fixture(scope="module", params=["verify", "run"])
def herald(request):
    if request.param == "verify":
        return qn.verify(qn.loads(HERALD), state=True)
    return qn.run(qn.loads(HERALD), state=True, shots=60, seed=1)


@pytest.mark.parametrize(
    ("qubits", "target", "fidelity"),
    [
        (["A.a", "B.b"], [1, 0, 0, 1], 1),
        (["B.b"], [1, 0], 0.5),
        (["A.flag"], [0, 1], 1),
        (["A.flag", "B.idle"], [0, 0, 1, 0], 1),
        (["B.idle", "A.flag"], [0, 0, 1, 0], 0),
        (["B.b", "A.flag", "A.a"], [0, 0, 1, 0, 0, 0, 0, 1], 1),
    ],
)
def test_the_fidelity_of_any_qubits_in_any_order(herald, qubits, target, fidelity):
    assert herald.fidelity(target, qubits=qubits) == pytest.approx(fidelity, abs=1e-12)


def test_several_kept_sets_get_a_warning(herald):
    with pytest.warns(UserWarning, match="several-kept-sets"):
        assert herald.fidelity(np.eye(8)[0b010]) == close(1)
    assert [each.code for each in herald.diagnostics] == ["several-kept-sets"]


@pytest.mark.parametrize(
    ("qubits", "message"),
    [(["A.b"], "no kept qubit"), (["A.a", "A.a"], "once"), (["A.a", "B.idle"], "together")],
)
def test_qubits_that_have_no_state_are_refused(herald, qubits, message):
    with pytest.raises(qn.UsageError, match=message):
        herald.fidelity([1, 0, 0, 1], qubits=qubits)


@pytest.mark.parametrize("state", [False, True])
def test_a_qubit_is_averaged_over_every_set_that_has_it(state):
    body = "new a, b; if random(0.25) { H(a); S(a); end(a, b); } meas(b); end(a);"
    fidelity = alone(body, state=state).fidelity(np.array([1, 1j]) / math.sqrt(2), qubits=["A.a"])
    assert fidelity == close(0.25 + 0.75 / 2)


def test_an_interrupted_sweep_prints_its_finished_points(monkeypatch):
    real, calls = verification.verify, itertools.count()

    def interrupted(protocol, **options):
        if next(calls) == 2:
            raise KeyboardInterrupt
        return real(protocol, **options)

    monkeypatch.setattr(verification, "verify", interrupted)
    arguments = ["purification", "--sweep", "fidelity=0.6,0.8,0.9", "--json"]
    done = CliRunner().invoke(command, arguments, standalone_mode=False)
    assert done.return_value == 130
    points = json.loads(done.output.splitlines()[0])["points"]
    assert [point["value"] for point in points] == [0.6, 0.8]
