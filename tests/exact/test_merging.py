import math

import pytest

import qmpst_net as qn
from tests.exact.support import alone, close, teleported_down_a_chain, teleported_in_a_loop

SHAPES = [teleported_in_a_loop, teleported_down_a_chain]
COIN = "fn coin() -> bit { new q; H(q); return meas(q); }"


@pytest.mark.parametrize("shape", SHAPES)
def test_sixty_teleportations(shape):
    found = qn.verify(qn.loads(shape(60)))
    assert (found.status, found.unexplored) == ("ok", 0)
    assert found.probabilities("A.intact") == {1: close(1)}


@pytest.mark.parametrize("shape", SHAPES)
def test_sixty_noisy_teleportations(shape):
    found = qn.verify(qn.loads(shape(60)), noise="link:depolarize=0.01")
    (expect,) = found.expects
    assert expect.probability == close((1 + 0.99**60) / 2)
    assert expect.counterexample.outputs == {"A.intact": 0}


def test_sixty_damped_teleportations():
    # Teleportation twirls the channel: x and y shrink by sqrt(1 - γ), z by 1 - γ, about 0.
    found = qn.verify(qn.loads(teleported_in_a_loop(60)), noise="link:damp=0.01")
    z = math.cos(1.1) ** 2
    assert found.expects[0].probability == close((1 + (1 - z) * 0.99**30 + z * 0.99**60) / 2)
    assert found.expects[0].counterexample.outputs == {"A.intact": 0}


def test_a_count_merges_its_histories():
    found = alone("n = 0; for i in range(60) { n = n + coin(); } output n = n;", COIN)
    assert found.probabilities("A.n") == {k: close(math.comb(60, k) / 2**60) for k in range(61)}


def test_paths_of_unequal_length_merge():
    body = """
        n = 0;
        for i in range(30) { if coin() { for j in range(3) { n = n xor coin(); } } }
        output n = n;"""
    assert alone(body, COIN).probabilities("A.n")[1] == close((1 - 0.5**30) / 2)


def test_a_callers_variables_live_through_a_call():
    claims = f"{COIN} fn two() -> int {{ a = coin(); return 2 * a + coin(); }}"
    found = alone("x = two(); y = two(); output z = 4 * x + y;", claims)
    assert found.probabilities("A.z") == {z: close(1 / 16) for z in range(16)}


def test_captured_variables_live_on():
    body = "x = random(0.25); def D() { y = random(0.5); output x = x; } x = 0; become D();"
    assert alone(body).probabilities("A.x") == {0: close(0.75), 1: close(0.25)}


def test_a_dead_variable_that_can_still_fail_is_kept():
    found = alone("x = random(0.25); y = random(0.5); unused = 1 / x;")
    assert found.problem.probability == close(0.75)


def test_qubits_are_matched_by_where_they_sit():
    body = """
        new a, b; X(a);
        if random(0.25) { a, b = (b, a); }
        random(0.5);
        output m = meas(a, b);"""
    assert alone(body).probabilities("A.m") == {(1, 0): close(0.75), (0, 1): close(0.25)}


def test_a_relative_phase_is_no_global_one():
    body = "new q; H(q); if random(0.25) { Z(q); } random(0.5); H(q); output m = meas(q);"
    assert alone(body).probabilities("A.m")[1] == close(0.25)


@pytest.mark.parametrize("angle", [1e-3, 1e-6, 1e-9])
def test_nearly_equal_states_stay_apart(angle):
    body = f"new q; if random(0.5) {{ Ry({angle:.9f}, q); }} random(0.5); output m = meas(q);"
    found = alone(body, "expect A.m == 0;")
    assert found.status == "refuted"
    assert found.probabilities("A.m")[1] == close(math.sin(angle / 2) ** 2 / 2)


def test_many_correlated_qubits_need_no_joint_vector():
    body = """
        x = random(0.25); qs = [];
        for i in range(40) { new q; if x { X(q); } qs = qs @ [q]; }
        ones = 0;
        for q in qs { ones = ones + meas(q); }
        output ones = ones;"""
    assert alone(body).probabilities("A.ones") == {0: close(0.75), 40: close(0.25)}


def test_a_long_message_under_noise():
    source = """
        protocol P { A -> B : (list<qbit>); }
        role A { qs = []; for i in range(30) { new q; qs = qs @ [q]; } B ! (qs); }
        role B { A ? (qs); n = 0; for q in qs { n = n + meas(q); } output n = n; }"""
    odds = qn.verify(qn.loads(source), noise="link:depolarize=0.2").probabilities("B.n")
    assert odds == {k: close(math.comb(30, k) * 0.1**k * 0.9 ** (30 - k)) for k in range(31)}


def test_results_that_nobody_reads_do_not_multiply():
    body = "qs = []; for i in range(50) { new q; H(q); qs = qs @ [q]; } meas(qs); output done = 1;"
    assert alone(body).probabilities("A.done") == {1: close(1)}
