import itertools

import pytest

import qmpst_net as qn
from qmpst_net.cluster.failures import FirstFailure, explain_stall, lost
from qmpst_net.net.messages import NodeStatus

ROLES = ("A", "B", "C")


def error(role):
    return qn.Problem(code="role-error", message=f"{role} failed", role=role)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_the_first_in_the_schedule_of_the_lowest_shot_wins_in_any_order(order):
    notes = [
        (5, "C", error("C"), True),
        (3, "A", error("A"), False),
        (3, "B", error("B"), False),
        (3, "B", None, True),  # the register's word
    ]
    failure = FirstFailure()
    for index in order:
        failure.note(*notes[index])
    verdict = failure.verdict(oldest=3)
    assert (failure.settled, verdict.role, verdict.shot) == (True, "B", 3)


def test_it_is_not_settled_until_the_register_and_the_role_have_both_spoken():
    failure = FirstFailure()
    assert failure.settled and not failure.lacks_reason
    failure.note(0, "B", None, first=True)
    assert not failure.settled and failure.lacks_reason
    assert (failure.verdict(0).code, failure.verdict(0).role) == ("malformed", "B")
    failure.note(0, "A", error("A"), first=False)
    assert not failure.settled and not failure.lacks_reason
    assert failure.verdict(0).role == "A"


@pytest.mark.parametrize(
    ("faulty", "code", "message"),
    [(2, "role-error", "A failed; C is lost too"), (7, "node-lost", "gone")],
)
def test_a_loss_comes_first_only_if_it_holds_up_an_earlier_shot(faulty, code, message):
    failure = FirstFailure()
    failure.losses["C"] = lost("C", "gone")
    failure.note(faulty, "A", error("A"), first=True)
    verdict = failure.verdict(oldest=2)
    assert (verdict.code, verdict.message, verdict.shot) == (code, message, 2)


def test_a_lost_node_explains_the_links_that_its_peers_lost():
    failure = FirstFailure()
    failure.cuts.append(lost("B", "link", other="A"))
    failure.losses["C"] = lost("C", "gone")
    assert (failure.verdict(0).role, failure.verdict(0).message) == ("C", "gone")


def stall(computing=(), **answers):
    return explain_stall(5, answers, dict(computing), ["C"], ROLES)


REGISTER = NodeStatus(peer="A", step="A -> B : ()", line=2)


def test_a_stall_is_followed_to_the_role_that_waits_for_nobody():
    busy = NodeStatus(step="B ! ()", file="c.py", line=9)
    found = stall({"C": busy}, register=REGISTER, A=NodeStatus(peer="B"), B=NodeStatus(peer="C"))
    assert (found.role, found.other, found.expected) == ("C", None, "B ! ()")
    assert (found.file, found.line) == ("c.py", 9) and "busy in its own code" in found.message


def test_a_role_that_does_not_answer_is_placed_by_the_protocol():
    found = stall(register=REGISTER, A=NodeStatus(peer="B"))
    assert (found.role, found.expected, found.file, found.line) == ("B", "A -> B : ()", None, 2)
    assert "is silent" in found.message


@pytest.mark.parametrize("claim", [NodeStatus(peer="A"), NodeStatus(ended=True)])
def test_claims_that_cannot_both_be_true_name_both_roles(claim):
    found = stall(register=REGISTER, A=NodeStatus(peer="B"), B=claim)
    assert {found.role, found.other} == {"A", "B"}


def test_a_shot_that_the_register_has_played_waits_for_whoever_has_not_reported():
    assert stall(register=NodeStatus(step="end")).role == "C"


def test_a_register_that_does_not_answer_is_at_fault():
    assert stall(A=NodeStatus(peer="B")).role == "register"
