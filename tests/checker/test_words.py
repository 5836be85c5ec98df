"""The typing of comprehensions, list operations, and the built-ins for qubits and chance."""

import random

import pytest

import qmpst_net as qn
from tests.checker.support import accepted, codes


def role(body, declarations=""):
    return (
        f"protocol P {{ A -> B : m; }} {declarations} role B {{ A ? m; }} "
        f"role A {{ B ! m; new a, b, c; qs = [a, b]; xs = [0, 1]; {body} }}"
    )


@pytest.mark.parametrize(
    "body",
    [
        "discard(qs, c);",
        "discard((qs, [c]), []);",
        "wait(qs, c); wait([c, qs[0]]); end(qs, c);",
        'x = meas_pauli("XZ", qs) xor meas_pauli("XZ", [c, qs[1]]); end(qs, c);',
        "qs = shuffle(qs); end(qs, c);",
        "a, b = qs; end(a, b, c);",
        "b, qs = pop(qs, 1); end(b, qs, c);",
        "ms = [meas(c) for c in qs]; end(c);",
        "us = [H(qs[i]) for i in xs]; end(qs, c);",
        "U(1, 2, 3, c); CP(1, c, qs[0]); cry(1, qs[0], c); SX(c); CH(c, qs[1]); end(qs, c);",
        "xs[0] = 1; y = all(xs[1:]); end(qs, c);",
        "rows = [[], xs]; rows[0] = [0.5]; rows[1][0] = 7; end(qs, c);",
    ],
)
def test_accepted(body):
    accepted(role(body))


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ("discard(qs, c); H(c);", "qubit-not-owned"),
        ("discard(qs, c, c);", "qubit-not-owned"),
        ("discard(qs, c); discard(xs);", "type-mismatch"),
        ("discard(qs, (c, 1));", "type-mismatch"),
        ("wait(qs, c); end(qs);", "qubit-dropped"),
        ('x = meas_pauli("XX", [c, c]); end(qs, c);', "qubit-repeated"),
        ('x = meas_pauli("XX", xs); end(qs, c);', "type-mismatch"),
        ("shuffle(qs); end(c);", "qubit-dropped"),
        ("ys = qs[0:1]; end(qs, c);", "type-mismatch"),
        ("ys = (1, 2)[0:1]; end(qs, c);", "type-mismatch"),
        ("ys = xs[0.5:]; end(qs, c);", "type-mismatch"),
        ("qs[0] = c; end(qs);", "type-mismatch"),
        ("ys = []; ys[0] = c; end(qs);", "type-mismatch"),
        ("ys[0] = 1; end(qs, c);", "unknown-name"),
        ('xs[0] = "a"; end(qs, c);', "type-mismatch"),
        ("xs[0][0] = 1; end(qs, c);", "type-mismatch"),
        ("pair = (1, 2); pair[0] = 1; end(qs, c);", "type-mismatch"),
        ("xs[0] = 2; y = all(xs); end(qs, c);", "type-mismatch"),
        ("for i in xs { if xs[0] { } xs[0] = 2; } end(qs, c);", "type-mismatch"),
        ("a, a = qs; end(a, c);", "duplicate-name"),
        ("for x, y in [xs] { } end(qs, c);", "type-mismatch"),
        ("ys = [x for x, y in [xs]]; end(qs, c);", "type-mismatch"),
        ("ys = [x for x in xs]; y = x; end(qs, c);", "unknown-name"),
        ("ys = [q for q in qs if 1]; end(ys, c);", "qubit-dropped"),
        ("ys = [1 for q in qs]; end(c);", "qubit-dropped"),
        ("ys = [meas(q) for q in qs]; end(qs, c);", "qubit-not-owned"),
        ("ys = [c for x in xs]; end(qs, ys);", "qubit-not-owned"),
        ("ys = [x for x in xs if meas(c)]; end(qs);", "qubit-not-owned"),
        ("y = 0 and all([meas(q) for q in qs]); end(c);", "qubit-dropped"),
    ],
)
def test_refused(body, code):
    assert codes(role(body)) == [code]


@pytest.mark.parametrize("chance", ["randint(2)", "shuffle([1, 2])[0]"])
def test_a_param_cannot_depend_on_chance(chance):
    assert codes(role("end(qs, c);", f"param k : int = {chance};")) == ["type-mismatch"]


FUNCTIONS = """
fn flipped(q: qbit) -> qbit { X(q); return q; }
fn fresh(k: int) -> qbit { new q; Rx(k, q); return q; }
fn peek(q: &qbit) -> bit { new r; CNot(q, r); return meas(r); }
"""
LISTS = {"x": ["xs", "range(3)", "qs", "[]", "[qs]"], "x, y": ["zip(xs, qs)", "zip(xs, [3, 4])"]}
ITEMS = ["x", "y", "1", "c", "meas(x)", "meas(y)", "flipped(x)", "fresh(x)", "peek(x)", "peek(c)"]
ITEMS += ["x + 1", "randint(x + 1)", "meas(c)", "len(qs)", "len(x)"]
CONDITIONS = ["", "", "", "x > 0", "peek(c)", "meas(c)", "random(0.5)", "x"]


def outcomes(text):
    report = qn.verify(qn.loads(text))
    return {repr(each.outputs): each.probability for each in report.outcomes}


def test_a_comprehension_is_its_for_loop():
    chance, ran = random.Random(1), 0
    for _ in range(150):
        targets = chance.choice(list(LISTS))
        items, condition = chance.choice(LISTS[targets]), chance.choice(CONDITIONS)
        item = chance.choice(ITEMS)
        if chance.random() < 0.3:
            item = f"({item}, {chance.choice(ITEMS)})"
        turn = f"made = made @ [{item}];"
        if condition:
            turn = f"if {condition} {{ {turn} }}"
        loop = f"made = []; for {targets} in {items} {{ {turn} }}"
        short = f"made = [{item} for {targets} in {items}{f' if {condition}' * bool(condition)}];"
        rest = "discard(c);" if "qs" in items else "discard(c, qs);"
        for last in ("output made = made;", "output made = meas(made);", "end(made);"):
            texts = [
                role(f"H(qs[0]); H(c); {way} {rest} {last}", FUNCTIONS) for way in (loop, short)
            ]
            verdicts = [not codes(text) for text in texts]
            assert verdicts[0] == verdicts[1], short + last
            if verdicts[0]:
                assert outcomes(texts[1]) == pytest.approx(outcomes(texts[0])), short
                ran += 1
                break
    assert ran > 20
