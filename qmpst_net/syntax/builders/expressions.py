"""Builds expressions."""

import math
import re

from qmpst_net.syntax import tree
from qmpst_net.syntax.builders.pieces import (
    Expression,
    Parts,
    Subscript,
    as_roles,
    extent,
    name_of,
    nested,
    node_of,
    nodes_of,
    out_of_range,
)
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.lalr import Token
from qmpst_net.syntax.limits import INT_RANGE
from qmpst_net.syntax.words import NO_FIELDS

_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", '"': '"', "“": "“", "”": "”"}


class ExpressionBuilder:
    def expressions(self, parts: Parts) -> Parts:
        return parts

    def chain(self, parts: Parts) -> Expression:
        operands = parts[::2]
        rest = tuple(zip(map(name_of, parts[1::2]), nodes_of(operands[1:]), strict=True))
        return nested(tree.Chain(extent(parts), operands[0].node, rest), operands)

    def compare(self, parts: Parts) -> Expression:
        if len(parts) > 3:
            message = "comparisons do not chain; write `a < b and b < c`, or add parentheses"
            raise Finding("syntax", message, parts[3].span)
        return self.chain(parts)

    def unary(self, parts: Parts) -> Expression:
        operator, operand = parts
        span, node = extent(parts), operand.node
        # The least int is the one whose digits are out of range without their sign.
        value = node.value if isinstance(node, tree.Literal) else None
        if operator.text == "-" and isinstance(value, int) and value == INT_RANGE.stop:
            return Expression(tree.Literal(span, INT_RANGE.start), span)
        return nested(tree.Unary(span, operator.text, node), [operand])

    def subscript(self, parts: Parts) -> Subscript:
        is_slice = any(isinstance(part, Token) for part in parts[1:-1])
        start = parts[1] if isinstance(parts[1], Expression) else None
        stop = parts[-2] if is_slice and isinstance(parts[-2], Expression) else None
        return Subscript(extent(parts), start, stop, is_slice)

    def index(self, parts: Parts) -> Expression:
        sequence, (_, start, stop, is_slice) = parts
        operands = [each for each in (sequence, start, stop) if each]
        if is_slice:
            cut = tree.Slice(extent(parts), sequence.node, node_of(start), node_of(stop))
            return nested(cut, operands)
        return nested(tree.Index(extent(parts), sequence.node, start.node), operands)

    def comprehension(self, parts: Parts) -> Expression:
        operands = [part for part in parts if isinstance(part, Expression)]
        item, items, *condition = nodes_of(operands)
        node = tree.Comprehension(extent(parts), item, parts[3], items, next(iter(condition), None))
        return nested(node, operands)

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
            is_range = isinstance(owner.node, tree.Literal)  # `0..n` is read as `0.` and `.n`
            message = "a range is written `a:b` in a slice, and `range(a, b)` in a `for`"
            raise Finding("syntax", message if is_range else NO_FIELDS, name.span)
        return nested(tree.OutputRef(extent(parts), role, name_of(name)), [owner])

    def call(self, parts: Parts) -> Expression:
        return nested(tree.Call(extent(parts), name_of(parts[0]), nodes_of(parts[2])), parts[2])

    def group(self, parts: Parts) -> Expression:
        span, items = extent(parts), parts[1]
        if len(items) == 1:
            return Expression(items[0].node, span, items[0].depth)
        node = tree.TupleExpr(span, nodes_of(items)) if items else tree.Literal(span, None)
        return nested(node, items)

    def list_(self, parts: Parts) -> Expression:
        return nested(tree.ListExpr(extent(parts), nodes_of(parts[1])), parts[1])
