"""Lists against Python's."""

import random
import tracemalloc

import pytest

from qmpst_net.runtime.values import Seq
from register_server.faults import Fault
from tests.runtime.test_interpreter import outputs, value


def random_statement(chance, lists):
    """In the language, and in Python with every list copied."""
    to, of, other = (chance.choice(list(lists)) for _ in range(3))
    size, item = len(lists[of]), chance.randrange(1000)
    start, stop = chance.randrange(size // 4 + 2), size - chance.randrange(-2, size // 4 + 1)
    at = chance.choice([0, size - 1, chance.randrange(size or 1)])
    forms = [
        (f"{to} = {of};", f"{to} = {of}[:]"),
        (f"{to} = {of} @ [{item}];", f"{to} = {of} + [{item}]"),
        (f"{to} = {of} @ {other}[:9];", f"{to} = {of} + {other}[:9]"),
        *[(f"{to} = {of}[{a}:{b}];",) * 2 for a, b in ((start, stop), (start, ""), ("", stop))],
        (f"{to} = [x + 1 for x in {of} if x % 50 != 3];",) * 2,
    ]
    if size:
        forms += [(f"{of}[{at}] = {item};",) * 2] * 6
        forms += [(f"{of}[0], {of}[{at}] = ({of}[{at}], {of}[0]);",) * 2]
        forms += [(f"last, {to} = pop({of}, {at});", f"{to} = {of}[:]; last = {to}.pop({at})")]
    return chance.choice(forms)


@pytest.mark.parametrize("size", [0, 3, 300, 1100])
def test_programs_on_lists_agree_with_python(size):
    chance = random.Random(size)
    for _ in range(10):
        names = {"a": list(range(size)), "b": [], "c": [5] * size, "last": 0}
        body = f"a = range({size}); b = []; c = [5 for i in a]; last = 0;"
        for _ in range(40):
            ours, pythons = random_statement(chance, {name: names[name] for name in "abc"})
            body += ours
            exec(pythons, {}, names)
        found = outputs(f"{body} output x = (a, b, c, last); B ! ();")["x"]
        assert found == (*(tuple(names[name]) for name in "abc"), names["last"]), body


@pytest.mark.parametrize("size", [1020, 32760])
def test_no_change_reaches_an_earlier_list(size):
    chance = random.Random(size)
    versions = [(Seq(list(range(size))), list(range(size)))]
    for turn in range(150):
        ours, pythons = versions[-1] if chance.random() < 0.8 else chance.choice(versions)
        at = chance.randrange(len(pythons))
        if turn % 2:
            versions.append((ours.joined(Seq([-turn])), [*pythons, -turn]))
        else:
            versions.append((ours.with_item(at, turn), [*pythons[:at], turn, *pythons[at + 1 :]]))
    for ours, pythons in versions:
        assert list(ours) == pythons
        assert all(ours[at] == pythons[at] for at in range(len(pythons) - 1, 0, -257))


def test_a_change_copies_little_of_a_long_list():
    items = Seq(list(range(200_000)))
    tracemalloc.start()
    try:
        changed = items.with_item(70_000, -1).joined(Seq([-2])).with_item(5, -3)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 20_000
    assert (changed[70_000], changed[200_000], changed[5], items[5]) == (-1, -2, -3, 5)


def test_an_item_of_an_item_is_set_in_one_variable():
    body = "row = [0, 0]; rows = [row, row]; old = rows; rows[1][0] = 2.5;"
    found = outputs(f"{body} output x = (row, rows, old); B ! ();")["x"]
    assert found == ((0, 0), ((0, 0), (2.5, 0)), ((0, 0), (0, 0)))


def test_a_comprehension_has_variables_of_its_own():
    body = "x = 5; ys = [[x * y for y in range(x)] for x in range(x - 2)];"
    assert outputs(f"{body} output x = (x, ys); B ! ();")["x"] == (5, ((), (0,), (0, 2)))
    assert value("([n for n in range(n)], n)", "param n : int = 2;") == ((0, 1), 2)
    assert value("0 and all([hd(tl([x])) for x in [1]])") == 0


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("xs[3] = 1;", "index 3 is out of range"),
        ("xs[k] = 1;", "index -1 is out of range"),
        ("ys = xs[:k];", "-1 is negative"),
        ("x, ys = pop(xs, k);", "index -1 is out of range"),
        ("a, b = xs;", "length 3 does not come apart into 2"),
        ("x = randint(k + 1);", "no int from 0 to below 0"),
        ("x = log2(k);", "not defined for -1"),
    ],
)
def test_what_stops_the_run(body, message):
    with pytest.raises(Fault, match=message) as caught:
        outputs(f"xs = [1, 2, 3]; {body} B ! ();", "param k : int = -1;")
    assert caught.value.code == "role-error"
