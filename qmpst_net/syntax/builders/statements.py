"""Builds declarations and statements."""

from itertools import groupby

from qmpst_net.syntax import tree
from qmpst_net.syntax.builders.expressions import ExpressionBuilder
from qmpst_net.syntax.builders.pieces import (
    Expression,
    Parts,
    Place,
    extent,
    flat,
    is_one_role,
    label_of,
    name_of,
    nodes_of,
    role_at,
    roles_at,
)
from qmpst_net.syntax.builders.protocols import ProtocolBuilder
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.lalr import Token, between, too_deep
from qmpst_net.syntax.limits import MAX_NESTING
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import ROLE, UNIT


class Builder(ProtocolBuilder, ExpressionBuilder):
    """Declarations and statements. Lark looks all rules up on one object."""

    def file(self, parts: Parts) -> Parts:
        return parts

    def opaque(self, parts: Parts) -> tree.Name:
        return name_of(parts[0])

    def role(self, parts: Parts) -> tree.Role:
        index = name_of(parts[3]) if len(parts) == 10 else None
        members = parts[-5].node if len(parts) > 5 else None
        return tree.Role(extent(parts), name_of(parts[1]), parts[-2], index, members)

    def metric(self, parts: Parts) -> tree.Metric:
        given = parts[5].node if len(parts) > 5 else None
        return tree.Metric(extent(parts), name_of(parts[1]), parts[3].node, given)

    def import_(self, parts: Parts) -> tree.Import:
        path = self.string(parts[1:2]).node
        assert isinstance(path, tree.Literal)
        return tree.Import(path.span, str(path.value))

    def places(self, parts: Parts) -> Parts:
        return parts

    def place(self, parts: Parts) -> Place:
        return Place(extent(parts), name_of(parts[0]), parts[1:])

    def function(self, parts: Parts) -> tree.Function:
        result = parts[6].type if parts[5].text == "->" else UNIT
        return tree.Function(extent(parts), name_of(parts[1]), parts[3], result, parts[-2])

    def param(self, parts: Parts) -> tree.Param:
        return tree.Param(extent(parts), name_of(parts[1]), parts[3].type, parts[5].node)

    def expect(self, parts: Parts) -> tree.Expect:
        """The parser fills in the text, which it alone has."""
        after = {
            parts[index - 1].text: part.node
            for index, part in enumerate(parts)
            if isinstance(part, Expression)
        }
        return tree.Expect(
            extent(parts), "", after["expect"], after.get("given"), after.get("probability")
        )

    def parameters(self, parts: Parts) -> tuple[tree.Parameter, ...]:
        return tuple(parts)

    def parameter(self, parts: Parts) -> tree.Parameter:
        type_ = ROLE if isinstance(parts[-1], Token) else parts[-1].type
        return tree.Parameter(extent(parts), name_of(parts[0]), type_, len(parts) == 4)

    def statements(self, parts: Parts) -> tree.Block:
        block: list[tree.Statement] = []
        for are_defs, run in groupby(flat(parts), lambda part: isinstance(part, tree.Def)):
            items = list(run)
            block += [tree.DefGroup(extent(items), tuple(items))] if are_defs else items
        return tuple(block)

    def names(self, parts: Parts) -> tuple[tree.Name, ...]:
        return tuple(map(name_of, parts))

    def new(self, parts: Parts) -> tree.New:
        return tree.New(extent(parts), parts[1], role_at(parts[3]) if len(parts) > 3 else None)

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
        span, label = between(places[0].span, last.span), label_of(parts[1])
        payload = last.node if isinstance(last, Expression) else tree.Literal(last.span, None)
        if is_one_role(places):
            return tree.Send(span, role_at(places[0]), label, payload)
        return tree.Broadcast(span, tuple(map(roles_at, places)), label, payload)

    def receive(self, parts: Parts) -> tree.Receive:
        return tree.Receive(extent(parts), role_at(parts[0]), (parts[1],))

    def branch(self, parts: Parts) -> tree.Receive:
        return tree.Receive(extent(parts), role_at(parts[0]), tuple(parts[1:]))

    def arm(self, parts: Parts) -> tree.Arm:
        pattern, body = parts
        return tree.Arm(pattern.span, pattern.label, pattern.targets, body)

    def pattern(self, parts: Parts) -> tree.Arm:
        targets = next((part for part in parts if not isinstance(part, Token)), ())
        return tree.Arm(extent(parts), label_of(parts[0]), targets, ())

    def case(self, parts: Parts) -> Parts:
        return parts

    def if_(self, parts: Parts) -> tree.If:
        otherwise = parts.pop() if isinstance(parts[-1], tuple) else ()
        cases = tuple((case[1].node, case[3]) for case in parts)
        return tree.If(extent(parts[0][:2]), cases, otherwise)

    def while_(self, parts: Parts) -> tree.While:
        return tree.While(extent(parts[:2]), parts[1].node, parts[3])

    def for_(self, parts: Parts) -> tree.For:
        return tree.For(extent(parts[:4]), parts[1], parts[3].node, parts[5])

    def break_(self, parts: Parts) -> tree.Break:
        return tree.Break(extent(parts))

    def def_(self, parts: Parts) -> tree.Def:
        return tree.Def(extent(parts), name_of(parts[1]), parts[3], parts[6])

    def become(self, parts: Parts) -> tree.Become:
        return tree.Become(extent(parts), name_of(parts[1]), nodes_of(parts[3]))

    def output(self, parts: Parts) -> tree.Output:
        return tree.Output(extent(parts), name_of(parts[1]), parts[3].node)

    def end(self, parts: Parts) -> tree.End:
        return tree.End(extent(parts), parts[2] if len(parts) == 5 else ())

    def return_(self, parts: Parts) -> tree.Return:
        span = extent(parts)
        return tree.Return(span, parts[1].node if len(parts) == 3 else tree.Literal(span, None))
