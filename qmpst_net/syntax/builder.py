"""Builds the tree while the parser runs: one method for each rule of qmpst.lark."""

import math
import re
from itertools import groupby
from typing import Any, NamedTuple

from qmpst_net.syntax import choreography, tree
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.lalr import Token, between, too_deep
from qmpst_net.syntax.limits import INT_RANGE, MAX_NESTING, MAX_TYPE_PARTS
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import UNIT, Type, list_of, opaque, tuple_of
from qmpst_net.syntax.words import BASIC_TYPES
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


class ProtocolBuilder:
    def protocol(self, parts: Parts) -> choreography.Choreography:
        return choreography.Choreography(name_of(parts[0]), parts[1])

    def steps(self, parts: Parts) -> choreography.Steps:
        return tuple(parts)

    def message(self, parts: Parts) -> choreography.Step:
        sender, _, receiver, _, only, _ = parts
        return choreography.Transmission(
            _extent(parts), name_of(sender), name_of(receiver), (only,)
        )

    def choice(self, parts: Parts) -> choreography.Step:
        sender, receiver, *alternatives = parts
        return choreography.Transmission(
            _extent(parts[:2]), name_of(sender), name_of(receiver), tuple(alternatives)
        )

    def alternative(self, parts: Parts) -> choreography.Alternative:
        signature, body = parts
        return choreography.Alternative(signature.label, signature.payload, body)

    def signature(self, parts: Parts) -> choreography.Alternative:
        payload = parts[-1].type if isinstance(parts[-1], WrittenType) else UNIT
        return choreography.Alternative(_label(parts[0]), payload, ())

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

    def index(self, parts: Parts) -> Expression:
        sequence, _, index, _ = parts
        return _nested(tree.Index(_extent(parts), sequence.node, index.node), [sequence, index])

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
        return _nested(tree.OutputRef(_extent(parts), *map(name_of, parts)), [])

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


class Builder(TypeBuilder, ProtocolBuilder, ExpressionBuilder):
    """Declarations and statements. Lark looks all rules up on one object."""

    def file(self, parts: Parts) -> Parts:
        return parts

    def opaque(self, parts: Parts) -> tree.Name:
        return name_of(parts[0])

    def role(self, parts: Parts) -> tree.Role:
        return tree.Role(_extent(parts), name_of(parts[1]), parts[3])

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
        return tree.Parameter(_extent(parts), name_of(parts[0]), parts[-1].type, len(parts) == 4)

    def statements(self, parts: Parts) -> tree.Block:
        block: list[tree.Statement] = []
        for are_defs, run in groupby(parts, lambda part: isinstance(part, tree.Def)):
            items = list(run)
            block += [tree.DefGroup(_extent(items), tuple(items))] if are_defs else items
        return tuple(block)

    def names(self, parts: Parts) -> tuple[tree.Name, ...]:
        return tuple(map(name_of, parts))

    def new(self, parts: Parts) -> tree.New:
        return tree.New(_extent(parts), parts[1])

    def assign(self, parts: Parts) -> tree.Assign:
        targets, value = parts
        return tree.Assign(between(targets[0].span, value.span), targets, value.node)

    def evaluate(self, parts: Parts) -> tree.Evaluate:
        return tree.Evaluate(parts[0].span, parts[0].node)

    def send(self, parts: Parts) -> tree.Send:
        last = parts[-1]
        payload = last.node if isinstance(last, Expression) else tree.Literal(last.span, None)
        return tree.Send(_extent(parts), name_of(parts[0]), _label(parts[1]), payload)

    def receive(self, parts: Parts) -> tree.Receive:
        return tree.Receive(_extent(parts), name_of(parts[0]), (parts[1],))

    def branch(self, parts: Parts) -> tree.Receive:
        return tree.Receive(_extent(parts), name_of(parts[0]), tuple(parts[1:]))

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
