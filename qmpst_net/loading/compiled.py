"""The global type as the register follows it, and the fingerprint by which nodes compare theirs."""

import hashlib
from typing import NamedTuple

from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.local import message_text
from qmpst_net.runtime.packing import pack
from qmpst_net.runtime.payloads import qubit_count
from qmpst_net.syntax.types import Type
from register_server import schedule


class Layout(NamedTuple):
    outline: schedule.ProtocolGraph
    payloads: list[dict[str, Type]]  # for each of the outline's exchanges, by label
    fingerprint: str

    def payload_type(self, node: int, label: str) -> Type:
        return self.payloads[node][label]


def lay_out(graph: GlobalType) -> Layout:
    """Numbered so that comments, spacing and the order of branches make no difference."""
    numbers = {END: schedule.END}
    order: list[int] = []

    def number(node: int) -> int:
        if node not in numbers:
            numbers[node] = len(order)
            order.append(node)
        return numbers[node]

    start = number(graph.start)
    exchanges, payloads, essence = [], [], []
    for index in order:
        node = graph.nodes[index]
        offers = [message_text(label, branch.payload) for label, branch in node.branches.items()]
        offered = f": {offers[0]}" if len(offers) == 1 else f"{{{', '.join(offers)}}}"
        text = f"{node.sender} -> {node.receiver} {offered}"
        ordered = sorted(node.branches.items())
        branches = {label: (number(b.next), qubit_count(b.payload)) for label, b in ordered}
        exchanges.append(
            schedule.Exchange(node.sender, node.receiver, branches, text, node.span.line)
        )
        payloads.append({label: branch.payload for label, branch in ordered})
        spelt = [(label, str(branch.payload), number(branch.next)) for label, branch in ordered]
        essence.append((node.sender, node.receiver, spelt))
    roles = tuple(sorted(graph.roles))
    fingerprint = hashlib.sha256(pack((roles, essence))).hexdigest()[:16]
    return Layout(schedule.ProtocolGraph(roles, tuple(exchanges), start), payloads, fingerprint)
