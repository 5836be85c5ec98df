"""Who plays each role, and what each node must be told to play it."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.net.wire import REGISTER
from qmpst_net.node.setup import NodePlan, PackedRole, RolePlan
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.session import Session
from qmpst_net.syntax.diagnostics import Diagnostic, mistake
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES
from qmpst_net.wording import listing

if TYPE_CHECKING:
    from qmpst_net.cluster.packing.pack_role import Snapshot

PythonRole = Callable[[Session], object] | str
"""A function of a `Session`, `"file.py:function"` or `"package.module:function"`."""


class RoleAssignment:
    """A protocol, with the Python roles that take the place of its file's."""

    def __init__(self, protocol: CompiledProtocol) -> None:
        if not protocol.roles:
            raise UsageError(f"{protocol.name} has no roles, so there is nothing to run")
        self.protocol = protocol
        self.nodes = (*protocol.roles, REGISTER)
        self.python_roles: dict[str, PackedRole] = {}
        self._snapshots: dict[str, Snapshot] = {}

    def assign(self, role: str, given: PythonRole, travels: bool, host: str = "") -> None:
        """For a process of its own. One that `travels` takes the user's modules along."""
        from qmpst_net.cluster.packing.pack_role import pack_role

        self.protocol.require_role(role)
        snapshot = self._snapshots[role] = pack_role(role, given, travels)
        self.python_roles[role] = snapshot.packed._replace(host=host)

    def assign_here(self, role: str, given: PythonRole) -> None:
        """For the caller's own process, where nothing need be copied."""
        from qmpst_net.cluster.packing.pack_role import pack_name

        self.protocol.require_role(role)
        self.python_roles[role] = (
            PackedRole(live=given) if callable(given) else pack_name(role, given, False).packed
        )

    def require_node(self, name: str) -> None:
        if name != REGISTER:
            self.protocol.require_role(name)

    def require_players(self, nodes: Iterable[str]) -> None:
        written = {REGISTER, *self.python_roles, *self.protocol.code}
        if missing := [node for node in nodes if node not in written]:
            scribble = self.protocol.file.lower().endswith(SCRIBBLE_SUFFIXES)
            in_file = "" if scribble else f"add `role {missing[0]} {{ … }}`, or "
            raise UsageError(
                f"{self.protocol.file} has no implementation of {', '.join(missing)}; "
                f"{in_file}give one in Python with "
                f"--role {missing[0]}=file.py:function (from Python: roles={{…}})"
            )

    def warnings(self) -> list[Diagnostic]:
        """For a run that is about to start."""
        return [
            mistake(
                "stale-variable",
                f"{role} does not see the change to {listing(changed)}, as its Cluster was "
                "made before that",
                "pass what differs between runs as a `param`, or make a new Cluster",
                self.protocol.file,
            )
            for role, snapshot in self._snapshots.items()
            if (changed := snapshot.changed())
        ]

    def code(self, role: str) -> Code | None:
        return None if role in self.python_roles else self.protocol.code.get(role)

    def outputs_of(self, role: str) -> list[str] | None:
        """None where that is not known before the run."""
        return None if role in self.python_roles else self.protocol.outputs.get(role)

    def peers(self, node: str) -> tuple[str, ...]:
        """Only nodes that talk know each other's keys, or open sockets to each other."""
        if node == REGISTER:
            return self.protocol.roles
        return (*self.protocol.local_types[node].peers, REGISTER)

    def plan(self, node: str) -> NodePlan:
        protocol = self.protocol
        if node == REGISTER:
            return NodePlan(node, self.peers(node), protocol.fingerprint, protocol.schedule_graph)
        local, python = protocol.local_types[node], self.python_roles.get(node)
        role = RolePlan(local, protocol.params, protocol.file, self.code(node), python)
        return NodePlan(node, self.peers(node), protocol.fingerprint, role)
