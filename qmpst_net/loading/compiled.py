"""A checked protocol in the forms that running and verifying it need. Each is made on first use."""

import hashlib
from functools import cached_property

from qmpst_net.errors import UsageError
from qmpst_net.loading.analysis import Analysis
from qmpst_net.loading.constants import constant_warnings
from qmpst_net.protocol.graph import END, Interaction
from qmpst_net.protocol.local import Branch, LocalType, branch_text
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.lowering import lower_expression, lower_role
from qmpst_net.runtime.packing import pack
from qmpst_net.runtime.params import Param
from qmpst_net.runtime.payloads import qubit_count
from qmpst_net.syntax.diagnostics import CheckError, Diagnostic, place_of
from qmpst_net.syntax.limits import room_for_nesting
from qmpst_net.syntax.members import by_name
from qmpst_net.syntax.types import Type
from qmpst_net.wording import listing, suggestion
from register_server import schedule


class CompiledProtocol:
    """What a public `Protocol` holds, and all that the rest of the package works from."""

    def __init__(self, analysis: Analysis) -> None:
        if not analysis.ok:
            raise CheckError(analysis.diagnostics)
        self.analysis = analysis
        self.source, self.file = analysis.source, analysis.source.file
        self.program = analysis.program
        self.graph = analysis.graph
        self.name, self.roles = analysis.graph.name, analysis.graph.roles

    @cached_property
    def local_types(self) -> dict[str, LocalType]:
        """As monitors follow them."""
        if not any(branch.where for node in self.graph.nodes for branch in node.branches.values()):
            return self.analysis.local_types
        from qmpst_net.loading.conditions import with_tests

        with room_for_nesting():
            return with_tests(self.program, self.analysis.local_types)

    @cached_property
    def warnings(self) -> list[Diagnostic]:
        return sorted([*self.analysis.diagnostics, *constant_warnings(self.analysis)], key=place_of)

    @cached_property
    def params(self) -> tuple[Param, ...]:
        return tuple(
            Param(param.name.text, param.type, lower_expression(self.program, param.default))
            for param in self.program.params
        )

    @cached_property
    def code(self) -> dict[str, Code]:
        """Of the roles that the file implements."""
        return {role.name.text: lower_role(self.program, role) for role in self.program.roles}

    @cached_property
    def outputs(self) -> dict[str, list[str]]:
        """The full names that each of those roles may output."""
        return {
            role: sorted({f"{role}.{op[2]}" for op in code.instructions if op[0] == "output"})
            for role, code in self.code.items()
        }

    @cached_property
    def schedule_graph(self) -> schedule.ProtocolGraph:
        """The global type as the register follows it."""
        exchanges = tuple(map(self._exchange, self._interactions))
        return schedule.ProtocolGraph(
            tuple(sorted(self.roles)), exchanges, self._numbers[self.graph.start]
        )

    @cached_property
    def fingerprint(self) -> str:
        """By which nodes compare their global types."""
        spelt = [
            (
                node.sender,
                node.receiver,
                *["pair"] * node.pair,
                [
                    (k, str(b.payload), self._numbers[b.next], *self._condition(b))
                    for k, b in sorted(node.branches.items())
                ],
            )
            for node in self._interactions
        ]
        return hashlib.sha256(pack((sorted(self.roles), spelt))).hexdigest()[:16]

    def payload_type(self, exchange: int, label: str) -> Type:
        return self._interactions[exchange].branches[label].payload

    def require_role(self, name: str) -> None:
        if name not in self.analysis.local_types:
            near = suggestion(name, self.roles) or f"; it has {listing(self.roles or ['none'])}"
            raise UsageError(f"{self.name} has no role `{name}`{near}")

    @cached_property
    def _numbers(self) -> dict[int, int]:
        """Each node's as an exchange. Comments, spacing and the order of branches change none."""
        numbers = {END: schedule.END}
        queue = [self.graph.start]
        for index in queue:
            if index not in numbers:
                numbers[index] = len(numbers) - 1
                queue += [
                    branch.next for _, branch in sorted(self.graph.nodes[index].branches.items())
                ]
        return numbers

    @cached_property
    def _interactions(self) -> list[Interaction]:
        return [_undirected(self.graph.nodes[index]) for index in self._numbers if index != END]

    def _condition(self, branch: Branch) -> list[str]:
        """What a branch's condition adds to the fingerprint."""
        if not branch.where:
            return []
        from qmpst_net.protocol.conditions import fingerprint_of

        functions = {function.name.text: function for function in self.program.functions}
        with room_for_nesting():
            return [fingerprint_of(branch.where, functions)]

    def _exchange(self, node: Interaction) -> schedule.Exchange:
        offers = [branch_text(label, branch) for label, branch in node.branches.items()]
        offered = f": {offers[0]}" if len(offers) == 1 else f"{{{', '.join(offers)}}}"
        text = f"{node.sender} -> {node.receiver} {offered}"
        if node.pair:
            text = f"{node.sender} <-> {node.receiver}"
        branches = {
            label: (self._numbers[branch.next], qubit_count(branch.payload))
            for label, branch in node.branches.items()
        }
        return schedule.Exchange(
            node.sender, node.receiver, branches, text, node.span.line, node.pair
        )


def _undirected(node: Interaction) -> Interaction:
    """`A <-> B` is `B <-> A`, so both have one fingerprint and give the same bits for a seed."""
    if node.pair and by_name(node.receiver) < by_name(node.sender):
        return node._replace(sender=node.receiver, receiver=node.sender)
    return node
