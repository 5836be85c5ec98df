"""From `.qmpst` text to words, numbers, strings and signs."""

import re
from collections.abc import Iterator
from unicodedata import normalize

from qmpst_net.syntax.source import Span
from qmpst_net.syntax.words import INVISIBLE

# Signs as they come from a typeset paper.
_PLAIN_SIGNS = {"→": "->", "⟶": "->", "−>": "->", "↔": "<->", "<−>": "<->"}
_PLAIN_SIGNS |= {"−": "-", "≤": "<=", "≥": ">=", "≠": "!="}

# Wider than `\w`, which lacks combining marks; `str.isidentifier` has the last word.
_LETTER = rf"[^\x00-/:-@\[-^`{{-\x7f\s{INVISIBLE}↔→⟶−≤≥≠“”„]"
_TOKEN = re.compile(
    rf"""(?:[^\S\n]+|[{INVISIBLE}]+|\#[^\n\x85\u2028\u2029]*)*+
    (?:(?P<newline>\n)
      |(?P<number>(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      |(?P<mu>[μµ](?=\s+[\w`]))
      |(?P<word>{_LETTER}+)
      |(?P<sign><?[-−]>|↔|\*\*|//|[=!<>]=|[-+*/%@^&<>=!?.,:;(){{}}\[\]→⟶−≤≥≠])
      |(?P<string>"(?:[^"\\\n]|\\.)*+"|[“”„](?:[^"“”\\\n]|\\.)*+["“”])
      |(?P<quoted>`[^`\n]+`)
      |(?P<stray>.)
      |\Z)""",
    re.VERBOSE,
)


def scan(text: str, first_line: int = 1) -> Iterator[tuple[str, str, Span]]:
    """Yields kind, text and place. What is no token has the kind "stray"."""
    line, offset = first_line, -1
    for found in _TOKEN.finditer(text):
        kind = found.lastgroup
        if kind is None:
            return
        start, stop = found.span(kind)
        if kind == "newline":
            line, offset = line + 1, start
            continue
        written = found[kind]
        if not written.isascii() and kind != "string":
            if kind == "word" and not written.isidentifier():
                start += _first_stray(written)
                kind, written, stop = "stray", text[start], start + 1
            else:
                written = _PLAIN_SIGNS.get(written) or normalize("NFC", written)
        yield kind, written, Span(line, start - offset, line, stop - offset)


def _first_stray(word: str) -> int:
    if not word[0].isidentifier():
        return 0
    return next(index for index, letter in enumerate(word) if not f"a{letter}".isidentifier())
