"""Builds protocols and networks."""

from qmpst_net.syntax import choreography, tree
from qmpst_net.syntax.builders.pieces import (
    Expression,
    Parts,
    Payload,
    Place,
    WrittenType,
    extent,
    flat,
    is_one_role,
    label_of,
    name_of,
    role_at,
    roles_at,
)
from qmpst_net.syntax.builders.types import TypeBuilder
from qmpst_net.syntax.choreography import Alternative
from qmpst_net.syntax.lalr import Token, between
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import UNIT


class ProtocolBuilder(TypeBuilder):
    def protocol(self, parts: Parts) -> choreography.Choreography:
        return choreography.Choreography(name_of(parts[0]), parts[1])

    def aux(self, parts: Parts) -> choreography.Choreography:
        return choreography.Choreography(name_of(parts[0]), parts[2], parts[1], aux=True)

    def steps(self, parts: Parts) -> choreography.Steps:
        return tuple(parts)

    def message(self, parts: Parts) -> choreography.Step:
        sender, _, receivers, _, only, _ = parts
        return self._transmission(extent(parts), sender, receivers, (only,))

    def choice(self, parts: Parts) -> choreography.Step:
        sender, receivers, *alternatives = parts
        span = between(sender.span, receivers[-1].span)
        return self._transmission(span, sender, receivers, tuple(alternatives))

    def _transmission(
        self, span: Span, sender: Place, to: list[Place], offers: tuple[Alternative, ...]
    ) -> choreography.Step:
        if is_one_role(to):
            return choreography.Transmission(span, role_at(sender), role_at(to[0]), offers)
        return choreography.Multicast(span, role_at(sender), tuple(map(roles_at, to)), offers)

    def pair(self, parts: Parts) -> choreography.Step:
        one, sign, other, _ = parts
        only = Alternative(tree.Name(sign.span, ""), UNIT, ())
        return choreography.Transmission(extent(parts), role_at(one), role_at(other), (only,), True)

    def alternative(self, parts: Parts) -> Alternative:
        signature, body = parts
        return Alternative(signature.label, signature.payload, body, signature.where)

    def signature(self, parts: Parts) -> Alternative:
        test = parts.pop().node if isinstance(parts[-1], Expression) else None
        payload = parts[-1] if isinstance(parts[-1], Payload) else Payload(parts[0].span, UNIT, ())
        where = test and tree.Condition(test.span, payload.names, test)
        return Alternative(label_of(parts[0]), payload.type, (), where)

    def payload(self, parts: Parts) -> Payload:
        named = [part for part in parts if not isinstance(part, Token)]
        whole = self._tuple([written for _, written in named], extent(parts))
        return Payload(whole.span, whole.type, tuple(name for name, _ in named))

    def part(self, parts: Parts) -> tuple[tree.Name | None, WrittenType]:
        return name_of(parts[0]) if len(parts) > 1 else None, parts[-1]

    def do(self, parts: Parts) -> choreography.Step:
        return choreography.Do(extent(parts), name_of(parts[1]), tuple(map(role_at, parts[3])))

    def static_for(self, parts: Parts) -> tree.StaticFor:
        return tree.StaticFor(extent(parts[:4]), parts[1], parts[3].node, parts[5])

    def static_if(self, parts: Parts) -> tree.StaticIf:
        otherwise = parts.pop() if isinstance(parts[-1], tuple) else ()
        cases = tuple((case[1].node, case[3]) for case in parts)
        return tree.StaticIf(extent(parts[0][:2]), cases, otherwise)

    def network(self, parts: Parts) -> tree.Network:
        return tree.Network(extent(parts), parts[2])

    def terms(self, parts: Parts) -> tuple[tree.Node, ...]:
        return flat(parts)

    def term(self, parts: Parts) -> list[tree.NetworkTerm]:
        site, roles = parts[0]
        start = (site or roles[0]).span
        return [
            tree.NetworkTerm(between(start, value.span), site, roles, name_of(kind), value.node)
            for kind, value in parts[2::2]
        ]

    def site(self, parts: Parts) -> tuple[tree.Name | None, tuple[tree.Name, ...]]:
        roles = tuple(role_at(part) for part in parts if isinstance(part, Place))
        if isinstance(parts[0], Token):
            return name_of(parts[0]), roles
        alone = len(roles) == 1 and type(roles[0]) is tree.Name
        return (roles[0], ()) if alone else (None, roles)

    def setting(self, parts: Parts) -> Parts:
        return parts

    def rec(self, parts: Parts) -> choreography.Step:
        return choreography.Rec(extent(parts[:2]), name_of(parts[1]), parts[3])

    def jump(self, parts: Parts) -> choreography.Step:
        return choreography.Continue(extent(parts), name_of(parts[1]))

    def stop(self, parts: Parts) -> choreography.Step:
        return choreography.Stop(extent(parts))
