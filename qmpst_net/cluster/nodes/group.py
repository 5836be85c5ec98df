"""The nodes of a cluster while they are up, however they were started."""

import abc
from collections.abc import Mapping

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.failures import RunAborted
from qmpst_net.cluster.nodes.handshake import Handshake
from qmpst_net.cluster.nodes.links import NodeLinks
from qmpst_net.net.messages import Bye, Welcome
from qmpst_net.report.records import ProcessInfo

LEAST_START_TIME = 20.0  # seconds; a short time-out is meant for the shots, not for starting


class NodeGroup(abc.ABC):
    """A register and a node for each role. A subclass says how they come up, and how they end."""

    links: NodeLinks  # set by `bring_up`, as soon as there are any

    def __init__(self, assignment: RoleAssignment, hosts: Mapping[str, str]) -> None:
        """`hosts` are as the user named them, for the nodes that are not here."""
        self.assignment = assignment
        self.welcomes: dict[str, Welcome] = {}
        self.idle = False  # every node is between runs, and will leave when asked
        self._hosts = hosts

    @abc.abstractmethod
    def bring_up(self, timeout: float) -> None:
        """Start or find the nodes, and shake hands with them. Raises `RunAborted`."""

    @abc.abstractmethod
    def end_nodes(self, grace: float) -> None:
        """Wait that long for the nodes that we started to leave, and then end them."""

    @property
    def processes(self) -> dict[str, ProcessInfo]:
        return {
            node: ProcessInfo(host=self._hosts.get(node, welcome.host), pid=welcome.pid)
            for node in self.assignment.nodes
            if (welcome := self.welcomes.get(node))
        }

    def handshake(self, deadline: float) -> Handshake:
        handshake = Handshake(self.assignment, self.links, deadline)
        self.welcomes = handshake.welcomes  # as they come, so that `stop` knows whom to tell
        return handshake

    def start(self, timeout: float) -> None:
        try:
            self.bring_up(timeout)
        except RunAborted as aborted:
            if hasattr(self, "links"):
                aborted.problem = self.links.put_down_to_pause(aborted.problem)
            raise
        self.idle = True

    def stop(self) -> None:
        """Ask the nodes to leave, and end those of our own that do not."""
        if not hasattr(self, "links"):
            self.end_nodes(0)
            return
        try:
            self.links.tell(self.welcomes, Bye())
            self.links.end.flush()
            self.end_nodes(3.0 if self.idle else 0.3)
        finally:
            self.links.end.close()
