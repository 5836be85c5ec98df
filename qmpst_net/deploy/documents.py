"""YAML files, in which text stays text for every reader."""

import re
from typing import Any

import yaml

_TAG = "tag:yaml.org,2002:"
# PyYAML would leave `y`, `1e3` and `0o7` bare, and the engines' readers take those for values.
_PLAIN = re.compile(r"(?![yYnN]$)(?:[A-Za-z/]|\./|--[a-z])[\w./-]*", re.ASCII)
_LONGEST_INLINE_LIST = 64  # characters


def yaml_file(heading: str, *documents: dict[str, Any]) -> bytes:
    nodes = map(_node, documents)
    text = yaml.serialize_all(nodes, Dumper=yaml.SafeDumper, allow_unicode=True, width=2**30)
    return f"# {heading}\n{text}".encode()


def _node(value: Any) -> Any:
    match value:
        case dict():
            return yaml.MappingNode(f"{_TAG}map", [(_node(k), _node(v)) for k, v in value.items()])
        case list():
            words = all(isinstance(item, str) for item in value)
            inline = words and len(", ".join(value)) <= _LONGEST_INLINE_LIST
            return yaml.SequenceNode(f"{_TAG}seq", list(map(_node, value)), flow_style=inline)
        case str():
            return yaml.ScalarNode(f"{_TAG}str", value, style=_style(value))
    return yaml.SafeDumper(None).represent_data(value)


def _style(text: str) -> str | None:
    if "\n" in text and text.replace("\n", "").isprintable():
        return "|"
    return None if _PLAIN.fullmatch(text) else '"'
