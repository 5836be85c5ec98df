import pickle
import random

import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.runtime.monitor import Monitor
from qmpst_net.runtime.packing import pack
from qmpst_net.runtime.values import Qubit
from qmpst_net.syntax.expression_text import expression_text
from register_server.faults import Fault
from tests.checker.support import accepted, check, codes

PICK = """
param n : int = 3;
param top : int = 2;
protocol P { A -> B : pick(k: int) where 0 <= k and k < n; }
role A { B ! pick(randint(top + 1)); }
role B { A ? pick(k); output k = k; }
"""


def protocol(message, rest=""):
    return f"protocol P {{ A -> B : {message}; }} {rest}"


def fingerprint(message, rest=""):
    return compiled(qn.loads(protocol(message, rest))).fingerprint


def monitor(role, message, rest="", **params):
    local = compiled(qn.loads(protocol(message, rest))).local_types[role]
    return Monitor(pickle.loads(pickle.dumps(local)), params=params)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("m(bs: list<bit>, qs: list<qbit>) where len(bs) == len(qs)", []),
        ("m(rows: list<list<qbit>>, int) where len(rows[0]) == n", []),
        ("m(qs: list<qbit>) where all([qs > 0 for qs in range(len(qs))])", []),
        ('m(n: str) where n == "a" and small(1)', []),
        ("m where n > 0", []),
        ("m(k: int) where k", ["type-mismatch"]),
        ("m(k: int) where j > 0", ["unknown-name"]),
        ("m(k: int) where k > 0; A -> B : next where k > 0", ["unknown-name"]),
        ("m(k: int, k: int) where k > 0", ["duplicate-name"]),
        ("m(q: qbit) where meas(q)", ["type-mismatch"]),
        ("m(qs: list<qbit>) where touch(qs)", ["type-mismatch"]),
        ("m(qs: list<qbit>) where len(qs @ []) > 0", ["type-mismatch"]),
        ("m(k: int) where random(0.5)", ["type-mismatch"]),
        ("m(k: int) where k < randint(3)", ["type-mismatch"]),
        ("m(k: int) where coin()", ["type-mismatch"]),
    ],
)
def test_typing(message, expected):
    rest = """param n : int = 2;
      fn small(k: int) -> bit { return k < n; }
      fn coin() -> bit { new q; H(q); return meas(q); }
      fn touch(qs: &list<qbit>) -> bit { X(qs[0]); return 1; }"""
    assert codes(protocol(message, rest)) == expected


def test_a_fn_of_a_condition_is_typed_even_where_roles_are_not():
    text = protocol("m(k: int) where ok(k)", "fn ok(k: int) -> bit { return [k]; }")
    assert codes(text, roles=False) == ["type-mismatch"]


def test_a_condition_in_a_library_sees_no_param(tmp_path):
    (tmp_path / "lib.qmpst").write_text("aux protocol Ask(X, Y) { X -> Y : (k: int) where k < n; }")
    text = 'import "lib.qmpst"; param n : int = 2; protocol P { do Ask(A, B); }'
    assert codes(text, str(tmp_path / "main.qmpst")) == ["unknown-name"]


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("m(a: int, b: int) where a < b", "m(x: int, y: int) where (x) < y", True),
        ("m(a: int, b: int) where a < b", "m(b: int, a: int) where a < b", False),
        ("m(a: int, b: int) where a < b", "m(p: (int, int)) where p[0] < p[1]", True),
        ("m(a: int) where a < 2", "m(a: int)", False),
        ("m(a: int) where a < 2", "m(a: int) where a < 3", False),
        ("m(a: int) where a < n", "m(n: int) where n < n", False),
        (
            "m(a: list<bit>) where all([x for x in a])",
            "m(x: list<bit>) where all([y for y in x])",
            True,
        ),
        ("m(a: int)", "m(int)", True),
    ],
)
def test_merging_the_minimal_form_and_the_fingerprint_agree_on_what_is_the_same(one, other, same):
    n = "param n : int = 2;"
    merged = check(
        f"{n} protocol P {{ A -> B {{ l {{ B -> C : {one}; }} r {{ B -> C : {other}; }} }} }}"
    )
    assert merged.ok == same
    assert same or "only if its conditions are the same" in merged.diagnostics[0].message
    loop = accepted(
        f"{n} protocol P {{ rec t {{ A -> B : {one}; A -> B : {other}; continue t; }} }}"
    )
    assert len(loop.local_types["A"].states) == (1 if same else 2)
    assert (fingerprint(one, n) == fingerprint(other, n)) == same


@pytest.mark.parametrize(("index", "merges"), [(1, True), (2, False)])
def test_an_index_counts_as_its_value(index, merges):
    left = f"for i in [{index}] {{ B -> C : m(k: int) where k < i; }}"
    text = f"protocol P {{ A -> B {{ l {{ {left} }} r {{ B -> C : m(k: int) where k < 1; }} }} }}"
    assert check(text).ok == merges


def test_the_fingerprint_follows_the_fns_of_a_condition_but_not_their_layout():
    message, outer = "m(k: int) where ok(k)", "fn ok(k: int) -> bit { return k < top(); }"
    first = fingerprint(message, outer + "fn top() -> int { return 3; }")
    assert first == fingerprint(
        message, f"fn top() -> int {{\nreturn 3; # most\n}} fn f() {{}} {outer}"
    )
    assert first != fingerprint(message, outer + "fn top() -> int { return 4; }")


def test_an_expression_prints_as_it_parses():
    def shape(rng, depth):
        if not depth:
            return rng.choice(["a", "2", "1.5e-07", '"\\n"', "()", "`for`"])
        one, other = shape(rng, depth - 1), shape(rng, rng.randrange(depth))
        operator = rng.choice(["or", "and", "<", "==", "xor", "+", "-", "*", "%", "**"])
        forms = [f"({one} {operator} {other})"] * 6 + [
            f"(-{one})",
            f"(not {one})",
            f"{one}[{other}:]",
        ]
        return rng.choice([*forms, f"f({one}, [{other}])", f"[{one} for x, y in {other} if x]"])

    def parsed(text):
        graph = check(protocol(f"m where {text}")).graph
        return graph.nodes[0].branches["m"].where.written.test

    def bracketed(node):
        """With each operator's operands made plain, whichever way a row of them was grouped."""
        if hasattr(node, "rest"):
            left = bracketed(node.first)
            for operator, operand in node.rest:
                left = [left, operator.text, bracketed(operand)]
            return left
        if hasattr(node, "span"):
            return [bracketed(getattr(node, field)) for field in node.__match_args__[1:]]
        return list(map(bracketed, node)) if isinstance(node, tuple) else node

    for seed in range(150):
        original = parsed(shape(random.Random(seed), 3))
        assert bracketed(parsed(expression_text(original))) == bracketed(original)


def test_the_senders_monitor_shows_the_values():
    message = "batch(count: int, qs: list<qbit>) where count == len(qs)"
    monitor("A", message).send("B", "batch", [2, (Qubit(), Qubit())])
    sender = monitor("A", message)
    with pytest.raises(Fault) as raised:
        sender.send("B", "batch", (7, [Qubit() for _ in range(8)]))
    assert (raised.value.code, raised.value.role, sender.at) == ("wrong-value", "A", 0)
    assert raised.value.expected == f"B ! {message}"
    assert raised.value.got.startswith("batch(count = 7, qs = [qbit, ")
    assert raised.value.got.endswith("…] of length 8)")


@pytest.mark.parametrize(
    ("value", "why"),
    [([5], "is false for n = 4"), ([], "cannot be evaluated (index 0 is out of range")],
)
def test_the_receivers_monitor_blames_a_sender_that_has_no_monitor(value, why):
    """The part `n` hides the param from the condition, but not from the fn."""
    arguments = ("B", "(n: list<int>) where small(n[0])")
    rest = "param n : int = 9; fn small(k: int) -> bit { return k < n; }"
    assert monitor(*arguments, rest, n=4).take("", pack([3]), list) == ([3], [])
    with pytest.raises(Fault) as raised:
        monitor(*arguments, rest, n=4).take("", pack(value), list)
    assert (raised.value.code, raised.value.role) == ("wrong-value", "A")
    assert f"(n = {value})" in raised.value.message and why in raised.value.message


def test_verify_finds_the_run_that_breaks_a_condition():
    assert qn.verify(qn.loads(PICK)).status == "ok"
    assert qn.verify(qn.loads(PICK), params={"top": 3, "n": 4}).status == "ok"
    problem = qn.verify(qn.loads(PICK), params={"top": 3}).problem
    assert (problem.code, problem.role, problem.got) == ("wrong-value", "A", "pick(k = 3)")


def test_real_processes_hold_a_python_role_to_the_params_of_each_run():
    with qn.Cluster(qn.loads(PICK), roles={"A": lambda s: s.send("B", 3, label="pick")}) as cluster:
        assert cluster.run(shots=2, params={"n": 4}).completed == 2
        problem = cluster.run(shots=2, check=False).problem
    assert (problem.code, problem.role) == ("wrong-value", "A")
    assert "`0 <= k and k < n` is false for n = 3" in problem.message
