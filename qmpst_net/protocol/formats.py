"""Local types as text, JSON, Graphviz and Mermaid."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from qmpst_net.protocol.local import LocalType, State
from qmpst_net.protocol.printing import local_text

__all__ = ["local_dot", "local_json", "local_mermaid", "local_text"]


def local_json(local: LocalType) -> dict[str, Any]:
    def state_json(state: State) -> dict[str, Any]:
        if state.kind == "end":
            return {"kind": "end"}
        if state.kind == "pair":
            return {"kind": "pair", "peer": state.peer, "next": state.branches[""].next}
        branches = [
            {"label": label, "payload": str(branch.payload), "next": branch.next}
            | ({"where": branch.where.text, "names": [*branch.where.names]} if branch.where else {})
            for label, branch in state.branches.items()
        ]
        return {"kind": state.kind, "peer": state.peer, "branches": branches}

    return {"start": 0, "states": [state_json(state) for state in local.states]}


def local_dot(local_types: Sequence[LocalType]) -> str:
    def quoted(text: str) -> str:
        return '"' + re.sub(r'["\\]', r"\\\g<0>", text).replace("&", "&amp;") + '"'

    lines = ["digraph local_types {", "  node [shape=circle];"]
    for index, local in enumerate(local_types):
        lines += [f"  subgraph cluster_{index} {{", f"    label={quoted(local.role)};"]
        lines += [f"    r{index}_start [shape=point];", f"    r{index}_start -> r{index}_0;"]
        for number, state in enumerate(local.states):
            shape = ", shape=doublecircle" * (state.kind == "end")
            lines.append(f'    r{index}_{number} [label="{number}"{shape}];')
        for source, target, text in _edges(local):
            lines.append(f"    r{index}_{source} -> r{index}_{target} [label={quoted(text)}];")
        lines.append("  }")
    return "\n".join([*lines, "}"])


def local_mermaid(local_types: Sequence[LocalType]) -> str:
    def quoted(text: str) -> str:
        return '"' + re.sub(r"[^\w (),!?]|__", _entities, text) + '"'

    lines = ["flowchart TD"]
    for index, local in enumerate(local_types):
        lines += [f"  subgraph r{index} [{quoted(local.role)}]", "    direction TB"]
        for number, state in enumerate(local.states):
            shape = f"((({number})))" if state.kind == "end" else f"(({number}))"
            lines.append(f"    r{index}_{number}{shape}")
        for source, target, text in _edges(local):
            lines.append(f"    r{index}_{source} -->|{quoted(text)}| r{index}_{target}")
        lines.append("  end")
    return "\n".join(lines)


def _entities(found: re.Match[str]) -> str:
    return "".join(f"#{ord(character)};" for character in found[0])


def _edges(local: LocalType) -> Iterator[tuple[int, int, str]]:
    for number, state in enumerate(local.states):
        for label, branch in state.branches.items():
            yield number, branch.next, str(state._replace(branches={label: branch}))
