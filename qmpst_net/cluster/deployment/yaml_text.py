"""YAML for people to edit. Writing it takes too little to be worth a dependency."""

import re
from collections.abc import Iterator
from typing import Any

_BARE = re.compile(r"(?:[A-Za-z/]|\./|--[a-z])[\w./-]*", re.ASCII)
_NOT_TEXT = {"y", "n", "yes", "no", "on", "off", "true", "false", "null"}  # in YAML 1.1
_WIDTH = 72


def yaml_text(heading: str, *documents: dict[str, Any]) -> str:
    bodies = ("\n".join(_lines(document)) for document in documents)
    return f"# {heading}\n" + "\n---\n".join(bodies) + "\n"


def _lines(value: dict[str, Any] | list[Any]) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            first, *rest = _lines(item) if isinstance(item, dict) else [_scalar(item)]
            yield f"- {first}"
            yield from _indented(rest)
        return
    for key, item in value.items():
        if isinstance(item, str) and _fits_block(item):
            yield f"{_scalar(key)}: |"
            yield from _indented(item.splitlines())
        elif (inline := _inline(item)) is not None:
            yield f"{_scalar(key)}: {inline}"
        else:
            yield f"{_scalar(key)}:"
            yield from _indented(list(_lines(item)))


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]


def _inline(value: Any) -> str | None:
    if isinstance(value, dict):
        return None if value else "{}"
    if not isinstance(value, list):
        return _scalar(value)
    if any(isinstance(item, dict) for item in value):
        return None
    text = f"[{', '.join(map(_scalar, value))}]"
    return text if len(text) <= _WIDTH else None


def _fits_block(text: str) -> bool:
    """A block takes its indentation from its first line, and ends in exactly one line end."""
    plain = text.replace("\n", "").replace("\t", "").isprintable()
    return plain and text.endswith("\n") and not text[0].isspace() and not text.endswith("\n\n")


def _scalar(value: str | int) -> str:
    if not isinstance(value, str):
        return str(value).lower()
    if _BARE.fullmatch(value) and value.lower() not in _NOT_TEXT:
        return value
    return '"' + "".join(map(_escaped, value)) + '"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else ascii(character)[1:-1]
