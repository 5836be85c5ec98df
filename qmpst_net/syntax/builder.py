"""Builds the tree while the parser runs: one method for each rule of qmpst.lark."""

import math
import re
from itertools import groupby
from typing import Any, NamedTuple

from qmpst_net.syntax import choreography, tree
from qmpst_net.syntax.choreography import Alternative
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.lalr import Token, between, too_deep
from qmpst_net.syntax.limits import INT_RANGE, MAX_NESTING, MAX_TYPE_PARTS
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import ROLE, UNIT, Type, list_of, opaque, tuple_of
from qmpst_net.syntax.words import BASIC_TYPES, NO_FIELDS
from qmpst_net.wording import clip

Parts = list[Any]
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "“": "“", "”": "”"}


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


def _extent(parts: Parts) -> Span:
    return between(parts[0].span, parts[-1].span)


def _nested(node: tree.Expr, operands: list[Expression]) -> Expression:
    depth = 1 + max((operand.depth for operand in operands), default=-1)
    if depth > MAX_NESTING:
        raise too_deep("this expression is", node.span)
    return Expression(node, node.span, depth)


def _nodes(expressions: list[Expression]) -> tuple[tree.Expr, ...]:
    return tuple(expression.node for expression in expressions)


def _node(expression: Expression | None) -> tree.Expr | None:
    return expression.node if expression else None


def _roles(place: Place) -> tree.Name:
    """A role, a member or a slice."""
    span, name, subscripts = place
    if not subscripts:
        return name
    if len(subscripts) > 1:
        raise Finding("syntax", "a member of a family has one index", subscripts[1].span)
    _, start, stop, is_slice = subscripts[0]
    if start and not is_slice:
        return tree.Member(span, name.text, start.node)
    return tree.Members(span, name.text, _node(start), _node(stop))


def _role(place: Place) -> tree.Name:
    role = _roles(place)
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


def _flat(parts: Parts) -> tuple[Any, ...]:
    """Where one rule can give a list of several nodes."""
    return tuple(node for part in parts for node in (part if isinstance(part, list) else [part]))


def _is_one(places: list[Place]) -> bool:
    return len(places) == 1 and not any(each.is_slice for each in places[0].subscripts)


def _bounded(written: WrittenType) -> WrittenType:
    if written.parts > MAX_TYPE_PARTS:
        raise too_many_parts(written.span)
    if written.depth > MAX_NESTING:
        raise too_deep("this type is", written.span)
    return written


def _label(first: Any) -> tree.Name:
    """Of a message that starts with `first`, which is its label or else its payload."""
    labelled = isinstance(first, Token) and first.type == "LABEL"
    return tree.Name(first.span, first.text if labelled else "")


class TypeBuilder:
    def named_type(self, parts: Parts) -> WrittenType:
        (name,) = parts
        return WrittenType(BASIC_TYPES.get(name.text) or opaque(name.text), name.span)

    def list_type(self, parts: Parts) -> WrittenType:
        name, _, item, _ = parts
        if name.text != "list":
            message = f"`{clip(name.text)}` takes no item type; did you mean `list`?"
            raise Finding("syntax", message, name.span)
        return _bounded(WrittenType(list_of(item.type), _extent(parts), item.depth + 1, item.parts))

    def tuple_type(self, parts: Parts) -> WrittenType:
        return self._tuple(parts[1], _extent(parts))

    def power_type(self, parts: Parts) -> WrittenType:
        item, count = parts
        if not count.text.isdigit():
            raise Finding("syntax", "the length of a tuple is a whole number", count.span)
        if float(count.text) * item.parts > MAX_TYPE_PARTS:
            raise too_many_parts(_extent(parts))
        return self._tuple([item] * int(float(count.text)), _extent(parts))

    def _tuple(self, items: list[WrittenType], span: Span) -> WrittenType:
        depth = max((item.depth for item in items), default=0) + (len(items) > 1)
        size = sum(item.parts for item in items) or 1
        return _bounded(WrittenType(tuple_of(*(item.type for item in items)), span, depth, size))

    def types(self, parts: Parts) -> Parts:
        return parts


class ProtocolBuilder(TypeBuilder):
    def protocol(self, parts: Parts) -> choreography.Choreography:
        return choreography.Choreography(name_of(parts[0]), parts[1])

    def aux(self, parts: Parts) -> choreography.Choreography:
        return choreography.Choreography(name_of(parts[0]), parts[2], parts[1], aux=True)

    def steps(self, parts: Parts) -> choreography.Steps:
        return tuple(parts)

    def message(self, parts: Parts) -> choreography.Step:
        sender, _, receivers, _, only, _ = parts
        return self._transmission(_extent(parts), sender, receivers, (only,))

    def choice(self, parts: Parts) -> choreography.Step:
        sender, receivers, *alternatives = parts
        span = between(sender.span, receivers[-1].span)
        return self._transmission(span, sender, receivers, tuple(alternatives))

    def _transmission(
        self, span: Span, sender: Place, to: list[Place], offers: tuple[Alternative, ...]
    ) -> choreography.Step:
        if _is_one(to):
            return choreography.Transmission(span, _role(sender), _role(to[0]), offers)
        return choreography.Multicast(span, _role(sender), tuple(map(_roles, to)), offers)

    def pair(self, parts: Parts) -> choreography.Step:
        one, sign, other, _ = parts
        only = Alternative(tree.Name(sign.span, ""), UNIT, ())
        return choreography.Transmission(_extent(parts), _role(one), _role(other), (only,), True)

    def alternative(self, parts: Parts) -> Alternative:
        signature, body = parts
        return Alternative(signature.label, signature.payload, body, signature.where)

    def signature(self, parts: Parts) -> Alternative:
        test = parts.pop().node if isinstance(parts[-1], Expression) else None
        payload = parts[-1] if isinstance(parts[-1], Payload) else Payload(parts[0].span, UNIT, ())
        where = test and tree.Condition(test.span, payload.names, test)
        return Alternative(_label(parts[0]), payload.type, (), where)

    def payload(self, parts: Parts) -> Payload:
        named = [part for part in parts if not isinstance(part, Token)]
        whole = self._tuple([written for _, written in named], _extent(parts))
        return Payload(whole.span, whole.type, tuple(name for name, _ in named))

    def part(self, parts: Parts) -> tuple[tree.Name | None, WrittenType]:
        return name_of(parts[0]) if len(parts) > 1 else None, parts[-1]

    def do(self, parts: Parts) -> choreography.Step:
        return choreography.Do(_extent(parts), name_of(parts[1]), tuple(map(_role, parts[3])))

    def static_for(self, parts: Parts) -> tree.StaticFor:
        return tree.StaticFor(_extent(parts[:4]), parts[1], parts[3].node, parts[5])

    def static_if(self, parts: Parts) -> tree.StaticIf:
        otherwise = parts.pop() if isinstance(parts[-1], tuple) else ()
        cases = tuple((case[1].node, case[3]) for case in parts)
        return tree.StaticIf(_extent(parts[0][:2]), cases, otherwise)

    def network(self, parts: Parts) -> tree.Network:
        return tree.Network(_extent(parts), parts[2])

    def terms(self, parts: Parts) -> tuple[tree.Node, ...]:
        return _flat(parts)

    def term(self, parts: Parts) -> list[tree.NetworkTerm]:
        site, roles = parts[0]
        start = (site or roles[0]).span
        return [
            tree.NetworkTerm(between(start, value.span), site, roles, name_of(kind), value.node)
            for kind, value in parts[2::2]
        ]

    def site(self, parts: Parts) -> tuple[tree.Name | None, tuple[tree.Name, ...]]:
        roles = tuple(_role(part) for part in parts if isinstance(part, Place))
        if isinstance(parts[0], Token):
            return name_of(parts[0]), roles
        alone = len(roles) == 1 and type(roles[0]) is tree.Name
        return (roles[0], ()) if alone else (None, roles)

    def setting(self, parts: Parts) -> Parts:
        return parts

    def rec(self, parts: Parts) -> choreography.Step:
        return choreography.Rec(_extent(parts[:2]), name_of(parts[1]), parts[3])

    def jump(self, parts: Parts) -> choreography.Step:
        return choreography.Continue(_extent(parts), name_of(parts[1]))

    def stop(self, parts: Parts) -> choreography.Step:
        return choreography.Stop(_extent(parts))


class ExpressionBuilder:
    def expressions(self, parts: Parts) -> Parts:
        return parts

    def chain(self, parts: Parts) -> Expression:
        operands = parts[::2]
        rest = tuple(zip(map(name_of, parts[1::2]), _nodes(operands[1:]), strict=True))
        return _nested(tree.Chain(_extent(parts), operands[0].node, rest), operands)

    def compare(self, parts: Parts) -> Expression:
        if len(parts) > 3:
            message = "comparisons do not chain; write `a < b and b < c`, or add parentheses"
            raise Finding("syntax", message, parts[3].span)
        return self.chain(parts)

    def unary(self, parts: Parts) -> Expression:
        operator, operand = parts
        span, node = _extent(parts), operand.node
        # The least int is the one whose digits are out of range without their sign.
        value = node.value if isinstance(node, tree.Literal) else None
        if operator.text == "-" and isinstance(value, int) and value == INT_RANGE.stop:
            return Expression(tree.Literal(span, INT_RANGE.start), span)
        return _nested(tree.Unary(span, operator.text, node), [operand])

    def subscript(self, parts: Parts) -> Subscript:
        is_slice = any(isinstance(part, Token) for part in parts[1:-1])
        start = parts[1] if isinstance(parts[1], Expression) else None
        stop = parts[-2] if is_slice and isinstance(parts[-2], Expression) else None
        return Subscript(_extent(parts), start, stop, is_slice)

    def index(self, parts: Parts) -> Expression:
        sequence, (_, start, stop, is_slice) = parts
        operands = [each for each in (sequence, start, stop) if each]
        if is_slice:
            cut = tree.Slice(_extent(parts), sequence.node, _node(start), _node(stop))
            return _nested(cut, operands)
        return _nested(tree.Index(_extent(parts), sequence.node, start.node), operands)

    def comprehension(self, parts: Parts) -> Expression:
        operands = [part for part in parts if isinstance(part, Expression)]
        item, items, *condition = _nodes(operands)
        node = tree.Comprehension(
            _extent(parts), item, parts[3], items, next(iter(condition), None)
        )
        return _nested(node, operands)

    def variable(self, parts: Parts) -> Expression:
        return Expression(name_of(parts[0]), parts[0].span)

    def number(self, parts: Parts) -> Expression:
        _, text, span = parts[0]
        value: int | float
        if text.isdigit():
            digits = text.lstrip("0") or "0"
            if len(digits) > 19 or (value := int(digits)) > INT_RANGE.stop:
                raise out_of_range(span)
        elif not math.isfinite(value := float(text)):
            raise Finding("limit", "this number is too large for a real", span)
        return Expression(tree.Literal(span, value), span)

    def string(self, parts: Parts) -> Expression:
        _, text, span = parts[0]

        def unescape(found: re.Match[str]) -> str:
            if found[1] not in _ESCAPES:
                message = rf"unknown escape `{found[0]}`; a string knows \n, \t, \" and \\"
                raise Finding("syntax", message, span)
            return _ESCAPES[found[1]]

        return Expression(tree.Literal(span, re.sub(r"\\(.)", unescape, text[1:-1])), span)

    def output_ref(self, parts: Parts) -> Expression:
        owner, name = parts
        role = as_roles(owner.node)
        if role is None:
            raise Finding("syntax", NO_FIELDS, name.span)
        return _nested(tree.OutputRef(_extent(parts), role, name_of(name)), [owner])

    def call(self, parts: Parts) -> Expression:
        return _nested(tree.Call(_extent(parts), name_of(parts[0]), _nodes(parts[2])), parts[2])

    def group(self, parts: Parts) -> Expression:
        span, items = _extent(parts), parts[1]
        if len(items) == 1:
            return Expression(items[0].node, span, items[0].depth)
        node = tree.TupleExpr(span, _nodes(items)) if items else tree.Literal(span, None)
        return _nested(node, items)

    def list_(self, parts: Parts) -> Expression:
        return _nested(tree.ListExpr(_extent(parts), _nodes(parts[1])), parts[1])


class Builder(ProtocolBuilder, ExpressionBuilder):
    """Declarations and statements. Lark looks all rules up on one object."""

    def file(self, parts: Parts) -> Parts:
        return parts

    def opaque(self, parts: Parts) -> tree.Name:
        return name_of(parts[0])

    def role(self, parts: Parts) -> tree.Role:
        index = name_of(parts[3]) if len(parts) == 10 else None
        members = parts[-5].node if len(parts) > 5 else None
        return tree.Role(_extent(parts), name_of(parts[1]), parts[-2], index, members)

    def metric(self, parts: Parts) -> tree.Metric:
        given = parts[5].node if len(parts) > 5 else None
        return tree.Metric(_extent(parts), name_of(parts[1]), parts[3].node, given)

    def import_(self, parts: Parts) -> tree.Import:
        path = self.string(parts[1:2]).node
        assert isinstance(path, tree.Literal)
        return tree.Import(path.span, str(path.value))

    def places(self, parts: Parts) -> Parts:
        return parts

    def place(self, parts: Parts) -> Place:
        return Place(_extent(parts), name_of(parts[0]), parts[1:])

    def function(self, parts: Parts) -> tree.Function:
        result = parts[6].type if parts[5].text == "->" else UNIT
        return tree.Function(_extent(parts), name_of(parts[1]), parts[3], result, parts[-2])

    def param(self, parts: Parts) -> tree.Param:
        return tree.Param(_extent(parts), name_of(parts[1]), parts[3].type, parts[5].node)

    def expect(self, parts: Parts) -> tree.Expect:
        """The parser fills in the text, which it alone has."""
        after = {
            parts[index - 1].text: part.node
            for index, part in enumerate(parts)
            if isinstance(part, Expression)
        }
        return tree.Expect(
            _extent(parts), "", after["expect"], after.get("given"), after.get("probability")
        )

    def parameters(self, parts: Parts) -> tuple[tree.Parameter, ...]:
        return tuple(parts)

    def parameter(self, parts: Parts) -> tree.Parameter:
        type_ = ROLE if isinstance(parts[-1], Token) else parts[-1].type
        return tree.Parameter(_extent(parts), name_of(parts[0]), type_, len(parts) == 4)

    def statements(self, parts: Parts) -> tree.Block:
        block: list[tree.Statement] = []
        for are_defs, run in groupby(_flat(parts), lambda part: isinstance(part, tree.Def)):
            items = list(run)
            block += [tree.DefGroup(_extent(items), tuple(items))] if are_defs else items
        return tuple(block)

    def names(self, parts: Parts) -> tuple[tree.Name, ...]:
        return tuple(map(name_of, parts))

    def new(self, parts: Parts) -> tree.New:
        return tree.New(_extent(parts), parts[1], _role(parts[3]) if len(parts) > 3 else None)

    def assign(self, parts: Parts) -> list[tree.Statement]:
        places, value = parts
        span = between(places[0].span, value.span)
        if not any(place.subscripts for place in places):
            return [tree.Assign(span, tuple(place.name for place in places), value.node)]
        if len(places) == 1:
            return [self._set(span, places[0], value.node)]
        # As in Python, `xs[i], xs[j] = (xs[j], xs[i]);` has its value before it sets anything.
        held = tuple(tree.Name(p.span, f"part {k} of the value") for k, p in enumerate(places, 1))
        settings = map(self._set, [span] * len(held), places, held)
        return [tree.Assign(span, held, value.node), *settings]

    def _set(self, span: Span, place: Place, value: tree.Expr) -> tree.Statement:
        indexes = []
        for subscript in place.subscripts:
            if subscript.is_slice or subscript.start is None:
                message = (
                    "a slice cannot be set; join the parts, as in `xs = xs[:a] @ ys @ xs[b:];`"
                )
                raise Finding("syntax", message, subscript.span)
            indexes.append(subscript.start.node)
        if len(indexes) > MAX_NESTING:
            raise too_deep("this item is", place.span)
        if indexes:
            return tree.Update(span, place.name, tuple(indexes), value)
        return tree.Assign(span, (place.name,), value)

    def evaluate(self, parts: Parts) -> tree.Evaluate:
        return tree.Evaluate(parts[0].span, parts[0].node)

    def send(self, parts: Parts) -> tree.Send | tree.Broadcast:
        places, last = parts[0], parts[-1]
        span, label = between(places[0].span, last.span), _label(parts[1])
        payload = last.node if isinstance(last, Expression) else tree.Literal(last.span, None)
        if _is_one(places):
            return tree.Send(span, _role(places[0]), label, payload)
        return tree.Broadcast(span, tuple(map(_roles, places)), label, payload)

    def receive(self, parts: Parts) -> tree.Receive:
        return tree.Receive(_extent(parts), _role(parts[0]), (parts[1],))

    def branch(self, parts: Parts) -> tree.Receive:
        return tree.Receive(_extent(parts), _role(parts[0]), tuple(parts[1:]))

    def arm(self, parts: Parts) -> tree.Arm:
        pattern, body = parts
        return tree.Arm(pattern.span, pattern.label, pattern.targets, body)

    def pattern(self, parts: Parts) -> tree.Arm:
        targets = next((part for part in parts if not isinstance(part, Token)), ())
        return tree.Arm(_extent(parts), _label(parts[0]), targets, ())

    def case(self, parts: Parts) -> Parts:
        return parts

    def if_(self, parts: Parts) -> tree.If:
        otherwise = parts.pop() if isinstance(parts[-1], tuple) else ()
        cases = tuple((case[1].node, case[3]) for case in parts)
        return tree.If(_extent(parts[0][:2]), cases, otherwise)

    def while_(self, parts: Parts) -> tree.While:
        return tree.While(_extent(parts[:2]), parts[1].node, parts[3])

    def for_(self, parts: Parts) -> tree.For:
        return tree.For(_extent(parts[:4]), parts[1], parts[3].node, parts[5])

    def break_(self, parts: Parts) -> tree.Break:
        return tree.Break(_extent(parts))

    def def_(self, parts: Parts) -> tree.Def:
        return tree.Def(_extent(parts), name_of(parts[1]), parts[3], parts[6])

    def become(self, parts: Parts) -> tree.Become:
        return tree.Become(_extent(parts), name_of(parts[1]), _nodes(parts[3]))

    def output(self, parts: Parts) -> tree.Output:
        return tree.Output(_extent(parts), name_of(parts[1]), parts[3].node)

    def end(self, parts: Parts) -> tree.End:
        return tree.End(_extent(parts), parts[2] if len(parts) == 5 else ())

    def return_(self, parts: Parts) -> tree.Return:
        span = _extent(parts)
        return tree.Return(span, parts[1].node if len(parts) == 3 else tree.Literal(span, None))
