"""The launcher's first words with each node: who it is, and whom to connect to."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from qmpst_net.cluster.halt import RunAborted, lost, malformed, reported
from qmpst_net.net.transport import LinkEvent
from qmpst_net.net.wire import REGISTER, WIRE_VERSION, OtherVersion
from qmpst_net.protocol.formats import local_json
from qmpst_net.report.records import Record

if TYPE_CHECKING:
    from qmpst_net.cluster.nodes.group import NodeGroup

_QUIET = 1.0  # seconds before the launcher says whom it is waiting for
_EXCUSES = {
    "busy": "it is serving another launcher",
    "garbled": "something answers there, but not under its key; compare the cluster files",
}


class Handshake:
    """`addresses` is given for nodes that others start: those may come up late, or anew."""

    def __init__(
        self,
        crew: "NodeGroup",
        keys: Mapping[str, str],
        deadline: float,
        addresses: Mapping[str, Callable[[], str]] | None = None,
    ) -> None:
        self._crew = crew
        self._keys = keys
        self._deadline = deadline
        self._lookups = addresses or {}
        self._endpoints: dict[str, str] = {}
        self._excuses: dict[str, str] = {}
        self._was_up: set[str] = set()
        self._queuing = False  # behind a launcher that has the register

    def greet(self, node: str, endpoint: str) -> None:
        self._endpoints[node] = endpoint
        self._excuses.pop(node, None)
        self._was_up.discard(node)
        self._crew.processes.pop(node, None)
        self._crew.board.connect(node, endpoint, self._keys[node])
        self._say_hello(node)

    def complete(self, say: Callable[[str], None]) -> None:
        crew = self._crew
        self._await_welcomes(say)
        for node in crew.cast.nodes:
            endpoints = {peer: self._endpoints[peer] for peer in crew.cast.peers(node)}
            crew.board.post([node], ("connect", endpoints))
        if late := crew.gather(crew.cast.nodes, "ready", self._deadline):
            raise self._unconnected(late)

    def _say_hello(self, node: str) -> None:
        cast = self._crew.cast
        hello: dict[str, Any] = {"protocol": cast.layout.fingerprint, "name": node, "pieces": True}
        if self._lookups and node in cast.protocol.roles:  # for a role in another language
            hello["local"] = local_json(cast.protocol._analysis.local_types[node])
        self._crew.board.post([node], ("hello", hello))

    def _await_welcomes(self, say: Callable[[str], None]) -> None:
        crew = self._crew
        said = ""
        began = next_look = crew.clock.now()
        while missing := [node for node in crew.cast.nodes if node not in crew.processes]:
            now = crew.clock.now()
            if now >= self._deadline:
                raise self._absent(missing)
            if now >= next_look:
                if self._lookups and now >= began + _QUIET and self._listed(missing) != said:
                    say(f"waiting for {(said := self._listed(missing))}")
                self._look_up(missing)
                next_look = now + _QUIET
            for node, item in crew.board.wait(min(next_look, self._deadline)):
                if node in self._endpoints:
                    self._hear(node, item)

    def _look_up(self, missing: list[str]) -> None:
        """A container's name resolves only once it runs, and nothing signals that."""
        for node in self._lookups.keys() & ([REGISTER] if self._queuing else missing):
            try:
                if (endpoint := self._lookups[node]()) != self._endpoints.get(node):
                    self.greet(node, endpoint)
            except OSError as error:
                self._excuses[node] = f"its name does not resolve: {error.strerror}"

    def _hear(self, node: str, item: Any) -> None:
        crew = self._crew
        match item:
            case ["welcome", {"protocol": theirs, "host": str(host), "pid": int(pid), **more}]:
                if theirs != crew.cast.layout.fingerprint:
                    raise lost(
                        node,
                        f"{crew.where(node)} was started with another protocol than "
                        f"{crew.cast.protocol.name}; restart it with the same global type",
                    )
                crew.processes[node] = Record(host=crew.host(node) or host, pid=pid)
                crew.native.discard(node)  # it may have been started anew
                crew.take_pieces.discard(node)
                if "release" in more:
                    crew.native.add(node)
                if more.get("pieces") is True and crew.over_tcp:
                    crew.take_pieces.add(node)
                    crew.board.send_pieces(node)
                if node == REGISTER and self._queuing:
                    self._queuing = False
                    self._look_up([role for role in crew.cast.nodes if role != REGISTER])
            case ["busy"]:
                self._excuses[node] = _EXCUSES["busy"]
                if node == REGISTER:
                    self._give_way()
            case OtherVersion():
                raise lost(
                    node,
                    f"{crew.where(node)} speaks wire version {item.version}, and this launcher "
                    f"speaks {WIRE_VERSION}; install the same release on both",
                )
            case LinkEvent(kind="refused"):
                cure = "give every party the same cluster file, and use the launcher's key"
                raise lost(node, f"{crew.where(node)} refused the launcher's key; {cure}")
            case LinkEvent(kind="up"):
                self._was_up.add(node)
            case LinkEvent(kind="garbled"):
                self._excuses[node] = _EXCUSES["garbled"]
            case LinkEvent(kind="down") if self._lookups:
                if node in self._was_up:  # that was its last session's process, or it restarted
                    self.greet(node, self._endpoints[node])
            case LinkEvent():
                raise crew.loss(node, item)
            case ["broken", _, account]:
                raise RunAborted(reported(node, account, crew.cast.nodes))
            case _:
                raise RunAborted(malformed(node, "something other than a welcome"))

    def _give_way(self) -> None:
        """Launchers that each held some of the nodes would wait for ever; the register decides."""
        self._queuing = True
        for node in self._endpoints.keys() - {REGISTER}:
            self._crew.board.disconnect(node)
            self._crew.processes.pop(node, None)
            del self._endpoints[node]

    def _listed(self, missing: list[str]) -> str:
        return ", ".join(
            self._crew.where(node) + (f" ({self._excuses[node]})" if node in self._excuses else "")
            for node in ([REGISTER] if self._queuing else missing)
        )

    def _absent(self, missing: list[str]) -> RunAborted:
        if self._queuing:
            return lost(REGISTER, f"gave up on {self._listed(missing)}; raise --timeout to queue")
        if self._lookups:
            cure = "start it with `qmpst node`, or check its address and the firewall"
        else:
            cure = "the launcher must be able to open a TCP connection to it; check the firewall"
        return lost(missing[0], f"no answer from {self._listed(missing)}; {cure}")

    def _unconnected(self, late: list[str]) -> RunAborted:
        crew = self._crew
        for node, status in crew.probe(0, late).items():
            match status:
                case {"unheard": [str(peer), *_]} if peer in crew.cast.nodes:
                    return lost(
                        peer,
                        f"{crew.where(peer)} cannot connect to {node} at {self._endpoints[node]}; "
                        "nodes talk directly, so check the route, the firewall and their keys",
                        other=node,
                    )
        return lost(late[0], f"{crew.where(late[0])} did not connect to its peers in time")
