"""Global and local types in the block syntax of `.qmpst`."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from typing import NamedTuple

from qmpst_net.errors import UsageError
from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.local import Branch, LocalType, branch_text
from qmpst_net.protocol.outline import Block, Jump, Loop, TangledError, local_outline, outline
from qmpst_net.syntax.expression_text import expression_text
from qmpst_net.syntax.limits import MAX_NESTING, room_for_nesting
from qmpst_net.syntax.members import family_of
from qmpst_net.syntax.types import Type, opaque
from qmpst_net.syntax.words import written_label, written_name

_READABLE_NESTING = 40


class Declaration(NamedTuple):
    """A param or a fn that a printed protocol needs."""

    text: str
    types: tuple[Type, ...]  # that it mentions


class Listing(NamedTuple):
    """One protocol of a file, laid out in blocks."""

    graph: GlobalType
    block: Block
    calls: Mapping[int, str]  # the `do` that each of some nodes stands for
    aux: bool


class _Heading(NamedTuple):
    single: str  # before one message; with no messages, the whole statement
    several: str = ""  # before a choice
    messages: Sequence[str] = ()


def global_text(graph: GlobalType, declarations: Sequence[Declaration] = ()) -> str:
    """A `.qmpst` file with this protocol. Raises UsageError if blocks cannot express it."""
    listing = listing_of(graph, graph.successors(), {}, aux=False)
    if listing is None:
        raise UsageError(
            f"{graph.name} jumps between its parts too freely to be written with blocks and `rec` "
            "within the limits of a .qmpst file; use it as it is"
        )
    return file_text(graph, [listing], declarations)


def listing_of(
    graph: GlobalType, successors: Sequence[Sequence[int]], calls: Mapping[int, str], aux: bool
) -> Listing | None:
    """None if blocks cannot express it. An `aux` protocol must come to its end without `end;`."""
    if aux and not any(END in targets for targets in successors):
        return None
    try:
        block = outline(successors, graph.start, MAX_NESTING, may_stop=not aux)
    except TangledError:
        return None
    return Listing(graph, block, calls, aux)


def file_text(
    whole: GlobalType, listings: Sequence[Listing], declarations: Sequence[Declaration] = ()
) -> str:
    types = [b.payload for node in whole.nodes for b in node.branches.values()]
    types += [type_ for declaration in declarations for type_ in declaration.types]
    with room_for_nesting():
        declared = dict.fromkeys(name for type_ in types for name in _opaque_names(type_))
        protocols = [_protocol_text(listing, declared) for listing in listings]
    acting = {role for node in whole.nodes for role in (node.sender, node.receiver)}
    lines = [f"# {role} takes part in no message." for role in whole.roles if role not in acting]
    lines += [f"type {written_name(name)};" for name in declared]
    lines += [declaration.text for declaration in declarations]
    return "\n\n".join(filter(None, ["\n".join(lines), *protocols])) + "\n"


def _opaque_names(type_: Type) -> Iterator[str]:
    if type_.kind == "opaque":
        yield type_.name
    for part in type_.parts:
        yield from _opaque_names(part)


def _protocol_text(listing: Listing, declared_types: Container[str]) -> str:
    graph = listing.graph

    def heading(number: int) -> _Heading:
        node = graph.nodes[number]
        sender, receiver = _written_role(node.sender), _written_role(node.receiver)
        if number in listing.calls or node.pair:
            return _Heading(listing.calls.get(number) or f"{sender} <-> {receiver}")
        messages = [
            branch_text(written_label(label, declared_types), _written_branch(branch))
            for label, branch in node.branches.items()
        ]
        return _Heading(f"{sender} -> {receiver} :", f"{sender} -> {receiver}", messages)

    header = f"protocol {written_name(graph.name)}"
    if listing.aux:
        header = f"aux {header}({', '.join(map(written_name, graph.roles))})"
    return "\n".join([f"{header} {{", *_lines(listing.block, heading, "  ", {}), "}"])


def _written_role(role: str) -> str:
    family = family_of(role)
    return written_name(family) + role.removeprefix(family)


def _written_branch(branch: Branch) -> Branch:
    if (where := branch.where) and where.written:
        names = tuple(name and written_name(name) for name in where.names)
        where = where._replace(text=expression_text(where.written.test), names=names)
    return Branch(_written_type(branch.payload), branch.next, where)


def _written_type(type_: Type) -> Type:
    if type_.kind == "opaque":
        return opaque(written_name(type_.name))
    return Type(type_.kind, tuple(map(_written_type, type_.parts)))


def local_text(local: LocalType) -> str:
    """Steps in a role's syntax, with `rec` for loops; numbered states where that is clearer."""

    def heading(number: int) -> _Heading:
        state = local.states[number]
        if state.kind in ("pair", "end"):
            return _Heading(str(state))
        prefix = f"{state.peer} {'!' if state.kind == 'send' else '?'}"
        return _Heading(prefix, prefix, [branch_text(*each) for each in state.branches.items()])

    with room_for_nesting():
        try:
            lines = _lines(local_outline(local, _READABLE_NESTING), heading, "", {})
        except TangledError:
            return "\n".join(_state_line(local, n, heading(n)) for n in range(len(local.states)))
    return "\n".join(lines or ["end;"])


def _state_line(local: LocalType, number: int, heading: _Heading) -> str:
    arrows = [f" -> S{branch.next}" for branch in local.states[number].branches.values()]
    if not heading.messages:
        return f"S{number} = {heading.single}{''.join(arrows)}"
    offers = ", ".join(text + arrow for text, arrow in zip(heading.messages, arrows, strict=True))
    return f"S{number} = {heading.several} {{ {offers} }}"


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
        if len(messages) <= 1:
            lines.append(f"{indent}{' '.join([single, *messages])};")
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
