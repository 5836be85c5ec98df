"""Nodes that others have started, at the addresses of a cluster file."""

import sys

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.nodes.capacity import allow_descriptors
from qmpst_net.cluster.nodes.cluster_file import ClusterFile
from qmpst_net.cluster.nodes.group import NodeGroup
from qmpst_net.cluster.nodes.links import NodeLinks
from qmpst_net.net.clock import RealClock
from qmpst_net.net.keys import KeyPair
from qmpst_net.net.launcher_sockets import LauncherSockets
from qmpst_net.net.transport import ClosingSignal

_LEAST_ATTACH_TIME = 10.0  # seconds; a node needs a moment between one launcher and the next


class AttachedNodes(NodeGroup):
    """The nodes of a cluster file, for as long as they serve this launcher."""

    def __init__(
        self, assignment: RoleAssignment, file: ClusterFile, keys: KeyPair, closing: ClosingSignal
    ) -> None:
        super().__init__(assignment, {node: each.address.host for node, each in file.nodes.items()})
        allow_descriptors(len(file.nodes))
        self._file = file
        clock, listed = RealClock(), file.nodes.items()
        sockets = LauncherSockets(keys, {node: e.public_key for node, e in listed}, closing, clock)
        places = {node: f"at {entry.address}" for node, entry in listed}
        self.links = NodeLinks(sockets, clock, assignment.nodes, over_tcp=True, places=places)

    def bring_up(self, timeout: float) -> None:
        deadline = self.links.clock.now() + max(timeout, _LEAST_ATTACH_TIME)
        self.handshake(deadline).find(
            self._file.endpoint, lambda text: print(text, file=sys.stderr)
        )

    def end_nodes(self, grace: float) -> None:
        """They are not ours to end. Each waits for its next launcher."""
