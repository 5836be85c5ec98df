import logging
from importlib.resources import files

import lark


def test_the_grammar_has_no_conflict(caplog):
    """Lark resolves a shift/reduce conflict in silence, unless it is debugging."""
    text = files("qmpst_net.syntax").joinpath("qmpst.lark").read_text(encoding="utf-8")

    def conflicts(grammar):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, logger="lark"):
            lark.Lark(
                grammar, parser="lalr", lexer="basic", start=["file", "expression"], debug=True
            )
        return [record for record in caplog.messages if "conflict" in record]

    assert conflicts(text) == []
    assert conflicts(text.replace('evaluate: call ";"', 'evaluate: call ";" | "break" NAME?'))
