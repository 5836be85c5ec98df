"""The built-ins for qubits and chance, as `verify` and a run see them."""

import functools
import itertools
import math
import random

import numpy as np
import pytest

import qmpst_net as qn

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def protocol(body, declarations=""):
    roles = f"role A {{ B ! m; {body} }} role B {{ A ? m; }}"
    return qn.loads(f"protocol P {{ A -> B : m; }} {roles} {declarations}")


def distribution(body, declarations=""):
    report = qn.verify(protocol(body, declarations))
    assert report.status == "ok", str(report)
    return report.probabilities("A.x")


def test_a_pauli_measurement_projects_on_an_eigenspace():
    chance = random.Random(3)
    for word in ("X", "Y", "Z", "II", "XY", "YIZ", "ZYX"):
        body, state = "qs = [];", np.ones(1)
        for _ in word:
            theta, phi = chance.uniform(0, 3), chance.uniform(0, 6)
            body += f"new q; U({theta}, {phi}, 0, q); qs = qs @ [q];"
            state = np.kron(state, [math.cos(theta / 2), np.exp(1j * phi) * math.sin(theta / 2)])
        body += f'output x = meas_pauli("{word}", qs); end(qs);'
        report = qn.verify(protocol(body), state=True)
        observable = functools.reduce(np.kron, [np.array(PAULIS[letter]) for letter in word])
        plus, minus = ((state + sign * observable @ state) / 2 for sign in (1, -1))
        assert report.probabilities("A.x")[0] == pytest.approx(np.vdot(plus, plus).real)
        np.testing.assert_allclose(
            np.array(report.state.real) + 1j * np.array(report.state.imag),
            np.outer(plus, plus.conj()) + np.outer(minus, minus.conj()),
            atol=1e-9,
        )


@pytest.mark.parametrize(
    ("call", "code"),
    [
        ('meas_pauli("XXX", qs)', "role-error"),
        ("meas_pauli(word, qs)", "role-error"),
        ('meas_pauli("XZ", [qs[0], qs[0]])', "qubit-repeated"),
    ],
)
def test_a_pauli_measurement_needs_a_letter_for_each_qubit(call, code):
    body = f"new a, b; qs = [a, b]; x = {call}; end(qs);"
    report = qn.verify(protocol(body, 'param word : str = "Xz";'))
    assert report.problem.code == code


def test_every_order_is_as_likely():
    orders = dict.fromkeys(itertools.permutations(range(4)), 1 / 24)
    assert distribution("output x = shuffle(range(4));") == pytest.approx(orders)
    assert distribution("output x = (shuffle([]), shuffle([7]));") == {((), (7,)): 1}


def test_qubits_are_shuffled_too():
    found = distribution("new a, b, c; X(a); output x = meas(shuffle([a, b, c]));")
    assert found == pytest.approx(dict.fromkeys([(1, 0, 0), (0, 1, 0), (0, 0, 1)], 1 / 3))


def test_two_dice():
    sums = {total: (6 - abs(total - 5)) / 36 for total in range(11)}
    assert distribution("output x = randint(6) + randint(6);") == pytest.approx(sums)


@pytest.mark.parametrize("last", ["a, b = xs;", "xs[1] = 0;", "a, b = pop(xs, 1);"])
def test_verify_finds_a_wrong_length_that_nothing_reads(last):
    for one, other in (("[1]", "[1, 2]"), ("[1, 2]", "[1]")):
        body = f"if random(0.5) {{ xs = {one}; }} else {{ xs = {other}; }} random(0.5); {last}"
        assert qn.verify(protocol(body)).problem.code == "role-error"


def test_a_discarded_half_leaves_the_other_mixed():
    body = "new a, b; H(a); CNot(a, b); wait(a, b); discard([a]); H(b); output x = meas(b);"
    assert distribution(body) == pytest.approx({0: 0.5, 1: 0.5})


def test_params_and_expects_have_the_words():
    declarations = """
        param xs : list<int> = [k * k for k in range(5) if k != 1][1:];
        fn with_first(ys: list<int>) -> int { ys[0] = 1; a, b, c = ys; return a + b + c; }
        expect all([a == b for a, b in zip(A.x, [4, 9, 16])]) and not any([]);
        expect A.x[1:] == [9, 16] and with_first(A.x) == 26 and fst(pop(A.x, 2)) == 16;
        expect A.coin with probability tan(atan(0.5)) * floor(log2(8)) / 3;
    """
    report = qn.verify(protocol("output x = xs; output coin = random(0.5);", declarations))
    assert [expect.holds for expect in report.expects] == [True] * 3


@pytest.mark.parametrize("claim", ["all(A.x)", "any(A.x)", "len([1 for y in A.x if y]) == 1"])
def test_only_a_number_is_true(claim):
    body = 'output x = [1]; output x = ["abort"];'
    (expect,) = qn.verify(protocol(body, f"expect {claim};")).expects
    assert not expect.holds


@pytest.mark.parametrize(
    "name", ["all", "shuffle", "randint", "discard", "wait", "meas_pauli", "log2", "U", "pop"]
)
def test_a_name_of_the_users_keeps_its_meaning(name):
    function = f"fn {name}(k: int) -> list<int> {{ return [k, k + 1]; }}"
    body = f"{name} = 4; {name}(1); a, b = {name}({name}); output x = b;"
    assert distribution(body, function) == {5: 1}


def test_the_words_on_real_processes():
    body = """
        new a, b, c; X(a); qs = shuffle([a, b, c]); wait(qs);
        output odd = meas_pauli("ZZZ", qs);
        spare, qs = pop(qs, randint(3)); discard(spare);
        output x = [meas(q) for q in qs];
    """
    result = qn.run(protocol(body), shots=60, seed=1)
    assert result.counts("A.odd") == {1: 60}
    assert set(result.counts("A.x")) == {(0, 0), (0, 1), (1, 0)}
