"""Who plays each role, and what each node must be told to play it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import lay_out
from qmpst_net.loading.protocol import Protocol
from qmpst_net.net.wire import REGISTER
from qmpst_net.node.plan import RolePlan
from qmpst_net.node.setup import PackedRole
from qmpst_net.runtime.code import Code
from qmpst_net.syntax.diagnostics import Diagnostic, mistake
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES
from qmpst_net.wording import listing
from register_server.schedule import ProtocolGraph

if TYPE_CHECKING:
    from qmpst_net.cluster.packing.pack_role import Snapshot

PythonRole = Callable[[Any], object] | str
"""A function of a `Session`, `"file.py:function"` or `"package.module:function"`."""


class RoleAssignment:
    def __init__(self, protocol: Protocol) -> None:
        if not protocol.roles:
            raise UsageError(f"{protocol.name} has no roles, so there is nothing to run")
        self.protocol = protocol
        self.layout = lay_out(protocol._analysis.graph)
        self.nodes = (*protocol.roles, REGISTER)
        self.python_roles: dict[str, PackedRole] = {}
        self._packed: dict[str, Snapshot] = {}

    def assign(
        self, role: str, given: PythonRole | PackedRole, travels: bool, host: str = ""
    ) -> None:
        from qmpst_net.cluster.packing.pack_role import pack_role

        self.protocol._require_role(role)
        packed = self._packed[role] = pack_role(role, given, travels)
        self.python_roles[role] = packed.packed._replace(host=host or packed.packed.host)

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
            for role, packed in self._packed.items()
            if (changed := packed.changed())
        ]

    def code(self, role: str) -> Code | None:
        return None if role in self.python_roles else self.protocol._code.get(role)

    def require_players(self, nodes: Mapping[str, object] | tuple[str, ...]) -> None:
        written = {REGISTER, *self.python_roles, *self.protocol._code}
        if missing := [node for node in nodes if node not in written]:
            scribble = self.protocol.file.lower().endswith(SCRIBBLE_SUFFIXES)
            in_file = "" if scribble else f"add `role {missing[0]} {{ … }}`, or "
            raise UsageError(
                f"{self.protocol.file} has no implementation of {', '.join(missing)}; "
                f"{in_file}give one in Python with "
                f"--role {missing[0]}=file.py:function (from Python: roles={{…}})"
            )

    def peers(self, node: str) -> list[str]:
        """Only nodes that talk know each other's keys, or open sockets to each other."""
        if node == REGISTER:
            return list(self.protocol.roles)
        return [*self.protocol._analysis.local_types[node].peers, REGISTER]

    def plan(self, node: str) -> RolePlan | ProtocolGraph:
        if node == REGISTER:
            return self.layout.outline
        protocol = self.protocol
        local = protocol._analysis.local_types[node]
        return RolePlan(local, protocol._params, protocol.file, self.code(node))

    def outputs_of(self, role: str) -> list[str] | None:
        """None where that is not known before the run."""
        return None if role in self.python_roles else self.protocol._outputs.get(role)
