"""Global and local types in the block syntax of `.qmpst`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from qmpst_net.errors import UsageError
from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.local import Branch, LocalType, message_text
from qmpst_net.protocol.outline import Block, Jump, Loop, TangledError, local_outline, outline
from qmpst_net.syntax.limits import MAX_NESTING, room_for_nesting
from qmpst_net.syntax.types import Type, opaque
from qmpst_net.syntax.words import written_label, written_name

_READABLE_NESTING = 40


class _Heading(NamedTuple):
    single: str  # before one message
    several: str  # before a choice
    messages: list[str]


def global_text(graph: GlobalType) -> str:
    """A `.qmpst` file with this protocol. Raises UsageError if blocks cannot express it."""
    successors = [[branch.next for branch in node.branches.values()] for node in graph.nodes]
    try:
        block = outline(successors, graph.start, MAX_NESTING)
    except TangledError:
        raise UsageError(
            f"{graph.name} jumps between its parts too freely to be written with blocks and `rec` "
            "within the limits of a .qmpst file; use it as it is"
        ) from None
    declared: dict[str, None] = {}

    def quoted(type_: Type) -> Type:
        if type_.kind == "opaque":
            declared[type_.name] = None
            return opaque(written_name(type_.name))
        return Type(type_.kind, tuple(map(quoted, type_.parts)))

    def heading(number: int) -> _Heading:
        node = graph.nodes[number]
        route = f"{written_name(node.sender)} -> {written_name(node.receiver)}"
        labels = (written_label(label, declared) for label in node.branches)
        return _Heading(f"{route} :", route, list(map(message_text, labels, payloads[number])))

    with room_for_nesting():
        payloads = [[quoted(b.payload) for b in node.branches.values()] for node in graph.nodes]
        body = _lines(block, heading, "  ", {})
    acting = {role for node in graph.nodes for role in (node.sender, node.receiver)}
    lines = [f"# {role} takes part in no message." for role in graph.roles if role not in acting]
    lines += [f"type {written_name(name)};" for name in declared]
    lines += [""] * bool(lines)
    return "\n".join([*lines, f"protocol {written_name(graph.name)} {{", *body, "}", ""])


def local_text(local: LocalType) -> str:
    """Steps in a role's syntax, with `rec` for loops; numbered states where that is clearer."""

    def heading(number: int) -> _Heading:
        kind, peer, branches, _ = local.states[number]
        prefix = f"{peer} {'!' if kind == 'send' else '?'}"
        return _Heading(prefix, prefix, _messages(branches))

    with room_for_nesting():
        try:
            lines = _lines(local_outline(local, _READABLE_NESTING), heading, "", {})
        except TangledError:
            return "\n".join(_state_line(local, n, heading(n)) for n in range(len(local.states)))
    return "\n".join(lines or ["end;"])


def _messages(branches: Mapping[str, Branch]) -> list[str]:
    return [message_text(label, branch.payload) for label, branch in branches.items()]


def _state_line(local: LocalType, number: int, heading: _Heading) -> str:
    steps = zip(heading.messages, local.states[number].branches.values(), strict=True)
    offers = ", ".join(f"{message} -> S{branch.next}" for message, branch in steps)
    return f"S{number} = {heading.several} {{ {offers} }}" if offers else f"S{number} = end"


def _lines(
    block: Block, heading: Callable[[int], _Heading], indent: str, loops: dict[int, str]
) -> list[str]:
    lines = []
    for item in block:
        if isinstance(item, Jump):
            lines.append(indent + ("end;" if item.node == END else f"continue {loops[item.node]};"))
            continue
        if isinstance(item, Loop):
            name = f"t{len(loops) + 1}" if loops else "t"
            body = _lines(item.body, heading, indent + "  ", loops | {item.node: name})
            lines += [f"{indent}rec {name} {{", *body, f"{indent}}}"]
            continue
        single, several, messages = heading(item.node)
        if len(messages) == 1:
            lines.append(f"{indent}{single} {messages[0]};")
            continue
        lines.append(f"{indent}{several} {{")
        for message, branch in zip(messages, item.branches, strict=True):
            body = _lines(branch, heading, indent + "    ", loops)
            if len(body) > 1:
                lines += [f"{indent}  {message} {{", *body, f"{indent}  }}"]
            else:
                inside = f" {body[0].strip()} " if body else ""
                lines.append(f"{indent}  {message} {{{inside}}}")
        lines.append(f"{indent}}}")
    return lines
