"""What the builders pass up the parser's stack, and what they all do with it."""

from typing import Any, NamedTuple

from qmpst_net.syntax import tree
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.lalr import Token, between, too_deep
from qmpst_net.syntax.limits import MAX_NESTING, MAX_TYPE_PARTS
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import Type

Parts = list[Any]


class Expression(NamedTuple):
    node: tree.Expr
    span: Span  # with any parentheses around it
    depth: int = 0


class WrittenType(NamedTuple):
    type: Type
    span: Span
    depth: int = 0
    parts: int = 1


class Payload(NamedTuple):
    span: Span
    type: Type
    names: tuple[tree.Name | None, ...]


class Subscript(NamedTuple):
    """`[e]`, which has only a `start`, or `[a:b]`."""

    span: Span
    start: Expression | None
    stop: Expression | None
    is_slice: bool


class Place(NamedTuple):
    span: Span
    name: tree.Name
    subscripts: list[Subscript]


def name_of(token: Token) -> tree.Name:
    return tree.Name(token.span, token.text)


def too_many_parts(span: Span) -> Finding:
    return Finding("limit", f"this type has more than the limit of {MAX_TYPE_PARTS:,} parts", span)


def out_of_range(span: Span) -> Finding:
    return Finding("limit", "this number does not fit an int, which has 64 bits", span)


def extent(parts: Parts) -> Span:
    return between(parts[0].span, parts[-1].span)


def nested(node: tree.Expr, operands: list[Expression]) -> Expression:
    depth = 1 + max((operand.depth for operand in operands), default=-1)
    if depth > MAX_NESTING:
        raise too_deep("this expression is", node.span)
    return Expression(node, node.span, depth)


def nodes_of(expressions: list[Expression]) -> tuple[tree.Expr, ...]:
    return tuple(expression.node for expression in expressions)


def node_of(expression: Expression | None) -> tree.Expr | None:
    return expression.node if expression else None


def roles_at(place: Place) -> tree.Name:
    """A role, a member or a slice."""
    span, name, subscripts = place
    if not subscripts:
        return name
    if len(subscripts) > 1:
        raise Finding("syntax", "a member of a family has one index", subscripts[1].span)
    _, start, stop, is_slice = subscripts[0]
    if start and not is_slice:
        return tree.Member(span, name.text, start.node)
    return tree.Members(span, name.text, node_of(start), node_of(stop))


def role_at(place: Place) -> tree.Name:
    role = roles_at(place)
    if isinstance(role, tree.Members):
        message = "only one role can stand here; a slice names the receivers of a message"
        raise Finding("syntax", message, role.span, help="go through the members with `for`")
    return role


def as_roles(expr: tree.Expr) -> tree.Name | None:
    """The role, member or slice that an expression spells."""
    match expr:
        case tree.Name():
            return expr
        case tree.Index(sequence=tree.Name(text=family)):
            return tree.Member(expr.span, family, expr.index)
        case tree.Slice(sequence=tree.Name(text=family)):
            return tree.Members(expr.span, family, expr.start, expr.stop)
    return None


def flat(parts: Parts) -> tuple[Any, ...]:
    """Where one rule can give a list of several nodes."""
    return tuple(node for part in parts for node in (part if isinstance(part, list) else [part]))


def is_one_role(places: list[Place]) -> bool:
    return len(places) == 1 and not any(each.is_slice for each in places[0].subscripts)


def label_of(first: Any) -> tree.Name:
    """Of a message that starts with `first`, which is its label or else its payload."""
    labelled = isinstance(first, Token) and first.type == "LABEL"
    return tree.Name(first.span, first.text if labelled else "")
