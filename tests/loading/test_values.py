"""The values of `--set` and `--sweep`."""

import itertools
import json

import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.loading.settings import Settings
from qmpst_net.loading.values import parse_value
from qmpst_net.report.event_text import value_text
from tests.support import qmpst

PROTOCOL = qn.loads("""
protocol P { A -> B : (); }
param x : real = 0;
param n : int = 0;
param bits : (bit, bit) = (0, 0);
param mixed : list<(real, str, list<(unit, int)>)> = [];
param text : str = "";
param nothing : unit = ();
""")


def value_of(name, text):
    protocol = compiled(PROTOCOL)
    return Settings(protocol, {name: parse_value(protocol, name, text)}, None).params[name]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("x", -1e-05),
        ("n", -(2**63)),
        ("bits", [1, 1]),
        ("mixed", [[0.5, "é", [[None, 3]]], [2.0, "it's", []]]),
        ("text", 'a "b"\r\\ 😀'),
        ("nothing", None),
    ],
)
def test_a_value_is_read_as_it_is_printed(name, value):
    for text in (json.dumps(value), value_text(value)):
        assert value_of(name, text) == value


def test_square_brackets_may_hold_expressions():
    assert value_of("bits", "[1 xor 1, n == 0]") == [0, 1]


@pytest.mark.parametrize(
    ("name", "text", "cure"),
    [
        ("x", "0,5", "0.5"),
        ("n", "1,2,3", "--sweep"),
        ("bits", "1,not 1", r"'bits=\[1,not 1\]'"),
        ("bits", "(1,1))", r"found `\)`"),
        ("bits", "[1,1,1]", "must be"),
        ("bits", "[1,2]", "must be"),
        ("x", "NaN", "unknown name"),
        ("n", "true", "write `1`"),
        ("x", "math.pi", "write `pi`"),
    ],
)
def test_a_bad_value_gets_its_cure(name, text, cure):
    with pytest.raises(qn.UsageError, match=cure):
        value_of(name, text)


def test_any_text_is_a_value_or_one_line():
    pieces = [*"1,()[]{};.:=-'\"\n\0", "x", "pi", "if", "new", "\udcff"]
    texts = ["".join(three) for three in itertools.product(pieces, repeat=3)]
    values = set()
    for text in [*texts, "[" * 5000, "-" * 50_000 + "1", "9" * 5000, "1/0"]:
        try:
            values.add(value_of("x", text))
        except qn.UsageError as error:
            assert "\n" not in str(error)
    assert {111, -11, 1.1, 0} <= values


@pytest.mark.parametrize("option", [("--set", "theta=0,5"), ("--sweep", "theta=1,(1,1))")])
def test_the_command_says_it_in_one_line(option):
    done = qmpst("run", "teleportation", *option)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
