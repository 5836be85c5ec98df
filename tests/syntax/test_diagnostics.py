import pickle

from qmpst_net.syntax.diagnostics import CheckError
from tests.checker.support import check, only_error

RELAY = """protocol P { Alice -> Bob : (qbit); Alice -> Charlie : (qbit); }
role Alice {
  new q;
  Bob ! (q);
  Charlie ! (q);
}"""
RENDERED = """error[qubit-not-owned]: Alice no longer owns `q`
 --> relay.qmpst:5:14
  |
4 |   Bob ! (q);
  |          - sent to Bob here
5 |   Charlie ! (q);
  |              ^ a qubit cannot be copied"""


def test_rendering():
    error = only_error(RELAY, "relay.qmpst")
    assert error.render() == RENDERED
    assert "\x1b[" in error.render(color=True)


def test_json():
    assert only_error(RELAY, "relay.qmpst").as_json() == {
        "severity": "error",
        "code": "qubit-not-owned",
        "message": "Alice no longer owns `q`",
        "file": "relay.qmpst",
        "line": 5,
        "column": 14,
        "help": None,
        "related": [{"line": 4, "column": 10, "message": "sent to Bob here"}],
    }


def test_the_error_pickles():
    error = CheckError(check(RELAY, "relay.qmpst").diagnostics)
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.diagnostics, str(copy)) == (error.diagnostics, RENDERED)


def test_control_characters_are_spelt_out():
    text = only_error("protocol P { \x1b[2J # \u202e }", "a\nb.qmpst").render()
    assert all(line.isprintable() for line in text.split("\n"))
    assert r"a\nb.qmpst" in text and r"\x1b[2J" in text


def test_the_caret_stays_under_its_place_in_a_long_line_with_tabs():
    row = "A -> B : m;\t" * 500
    text = only_error(f"protocol P {{ {row} $ {row} }}").render()
    *_, line, caret = text.split("\n")
    assert len(line) < 200
    assert line.index("$") == caret.index("^")


def test_a_flood_of_errors_is_cut_short():
    found = check("protocol P {}" + "".join(f"fn f{i}() {{ g(); }}" for i in range(150)))
    assert len(found.diagnostics) == 100
