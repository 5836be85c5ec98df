"""Who plays each role, and what each node must be told to play it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import lay_out
from qmpst_net.loading.protocol import Protocol
from qmpst_net.net.wire import REGISTER
from qmpst_net.node.plan import RolePlan
from qmpst_net.node.setup import Parcel
from qmpst_net.runtime.code import Code
from qmpst_net.syntax.diagnostics import Diagnostic, listing, mistake
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES
from register_server.schedule import Outline

if TYPE_CHECKING:
    from qmpst_net.cluster.packing.pack_role import Packed

PythonRole = Callable[[Any], object] | str
"""A function of a `Session`, `"file.py:function"` or `"package.module:function"`."""


class Cast:
    def __init__(self, protocol: Protocol) -> None:
        if not protocol.roles:
            raise UsageError(f"{protocol.name} has no roles, so there is nothing to run")
        self.protocol = protocol
        self.layout = lay_out(protocol._analysis.graph)
        self.nodes = (*protocol.roles, REGISTER)
        self.parcels: dict[str, Parcel] = {}
        self._packed: dict[str, Packed] = {}

    def assign(self, role: str, given: PythonRole | Parcel, travels: bool, host: str = "") -> None:
        from qmpst_net.cluster.packing.pack_role import pack_role

        self.protocol._require_role(role)
        packed = self._packed[role] = pack_role(role, given, travels)
        self.parcels[role] = packed.parcel._replace(host=host or packed.parcel.host)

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
        return None if role in self.parcels else self.protocol._code.get(role)

    def require_players(self, nodes: Mapping[str, object] | tuple[str, ...]) -> None:
        written = {REGISTER, *self.parcels, *self.protocol._code}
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

    def plan(self, node: str) -> RolePlan | Outline:
        if node == REGISTER:
            return self.layout.outline
        protocol = self.protocol
        local = protocol._analysis.local_types[node]
        return RolePlan(local, protocol._params, protocol.file, self.code(node))

    def outputs_of(self, role: str) -> list[str] | None:
        """None where that is not known before the run."""
        return None if role in self.parcels else self.protocol._outputs.get(role)
