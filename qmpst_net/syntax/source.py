"""A source text, and places in it."""

from typing import NamedTuple

SCRIBBLE_SUFFIXES = (".scr", ".nuscr")


class Span(NamedTuple):
    """Lines and columns count from 1; the end column is one past the last character."""

    line: int
    column: int
    end_line: int
    end_column: int


class Source(NamedTuple):
    file: str
    text: str  # decoded, with "\n" line ends
