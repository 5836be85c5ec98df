import re

import pytest

import qmpst_net as qn
from tests.exact.support import close
from tests.support import CASES

ACCEPTED = sorted((CASES / "accept").glob("*.qmpst"))
MISPRINTED = ["key_distribution_swap_test", "secret_sharing", "teleportation_pauli_order"]


@pytest.mark.parametrize("path", ACCEPTED, ids=lambda path: path.stem)
def test_every_accepted_case_verifies(path):
    found = qn.verify(path)
    assert (found.status, found.unexplored, found.failed) == ("ok", 0, 0)
    assert sum(outcome.probability for outcome in found.outcomes) == close(1)
    assert found.expects
    for expect in found.expects:
        assert expect.holds is True
        assert expect.probability == close(expect.claimed)


@pytest.mark.parametrize("name", MISPRINTED)
def test_the_papers_examples_as_printed_are_refuted(name):
    path = CASES / "as-printed" / f"{name}.qmpst"
    found = qn.verify(path)
    (expect,) = found.expects
    assert (found.status, expect.holds) == ("refuted", False)
    assert expect.probability == close(float(re.search(r"# holds: (\S+)", path.read_text())[1]))
    assert expect.counterexample.outputs[expect.text] == 0
    assert expect.counterexample.likeliest


def test_a_rejected_file_raises():
    with pytest.raises(qn.CheckError):
        qn.verify(CASES / "as-printed" / "key_distribution_verifier.qmpst")


def test_a_role_left_to_python_is_refused():
    protocol = qn.loads("protocol P { A -> B : go; } role A { B ! go; }")
    with pytest.raises(qn.UsageError, match=r"leaves `?B`? to Python"):
        qn.verify(protocol)


@pytest.mark.parametrize(
    "limit", [{"max_seconds": -1}, {"max_seconds": float("nan")}, {"max_qubits": 0}]
)
def test_a_senseless_budget_is_refused(limit):
    with pytest.raises(qn.UsageError, match=next(iter(limit))):
        qn.verify("chsh", **limit)
