"""Nodes that the launcher starts, side by side, as processes here and on other machines."""

import contextlib
import os
import shutil
import tempfile
from typing import TypeVar

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.failures import RunAborted, load_failure, lost, malformed
from qmpst_net.cluster.nodes.capacity import allow_descriptors
from qmpst_net.cluster.nodes.group import LEAST_START_TIME, NodeGroup
from qmpst_net.cluster.nodes.links import NodeLinks
from qmpst_net.cluster.nodes.process import Gone, WorkerProcess, stop_all
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.clock import RealClock
from qmpst_net.net.transport import ClosingSignal, LinkEvent
from qmpst_net.net.wire import LAUNCHER
from qmpst_net.node.setup import (
    BindFailed,
    FindRoutes,
    Listening,
    LoadFailed,
    NodeSetup,
    Release,
    Routes,
)

_START_TIME_PER_NODE = 0.5  # seconds; they may all share one core
_MAX_FOLDER = 80  # bytes; a socket's whole path may have 103 on some systems

_Wanted = TypeVar("_Wanted", Routes, Listening)


class SpawnedNodes(NodeGroup):
    """A worker process for each node, with keys made afresh."""

    def __init__(
        self, assignment: RoleAssignment, placement: Placement, closing: ClosingSignal
    ) -> None:
        super().__init__(assignment, placement.hosts)
        allow_descriptors(len(assignment.nodes))
        self._placement = placement
        self._closing = closing
        self._clock = RealClock()
        self._workers: dict[str, WorkerProcess] = {}
        self._endpoints: dict[str, str] = {}  # that each is to bind
        self._deadline = 0.0

    def bring_up(self, timeout: float) -> None:
        patience = max(timeout, LEAST_START_TIME, _START_TIME_PER_NODE * len(self.assignment.nodes))
        self._start_workers(patience)
        self._deadline = self._clock.now() + patience
        # Imported only now, so that this process loads ZeroMQ while the workers do.
        from qmpst_net.net.keys import KeyPair
        from qmpst_net.net.launcher_sockets import LauncherSockets

        assignment, nodes = self.assignment, self.assignment.nodes
        keys = {name: KeyPair.fresh() for name in (LAUNCHER, *nodes)}
        # Connected sockets need their files no longer, so even a killed run leaves none.
        with contextlib.ExitStack() as files:
            if self._placement.over_tcp:
                folder, self._endpoints = "", self._tcp_endpoints()
            else:
                folder = _private_folder()
                files.callback(shutil.rmtree, folder, ignore_errors=True)
                self._endpoints = {node: f"ipc://{folder}/{n}" for n, node in enumerate(nodes)}
            for node, worker in self._workers.items():
                plan = assignment.plan(node)
                known = {name: keys[name].public for name in (LAUNCHER, *plan.peers)}
                worker.tell(NodeSetup(plan, keys[node], known, self._endpoints[node], folder))
            listening = {node: self._hear(node, Listening).endpoint for node in nodes}
            public = {node: keys[node].public for node in nodes}
            sockets = LauncherSockets(keys[LAUNCHER], public, self._closing, self._clock)
            self.links = NodeLinks(
                sockets,
                self._clock,
                nodes,
                over_tcp=self._placement.over_tcp,
                places={node: f"on {host}" for node, host in self._placement.hosts.items()},
                last_words=self._last_words,
            )
            for node, worker in self._workers.items():
                sockets.watch_exit(node, worker.output.fileno())
            self.handshake(self._deadline).greet(listening)

    def end_nodes(self, grace: float) -> None:
        stop_all(self._workers.values(), grace)

    def _start_workers(self, patience: float) -> None:
        for node in self.assignment.nodes:
            try:
                if node not in self._placement.hosts:
                    self._workers[node] = WorkerProcess(node)
            except OSError as error:
                message = f"cannot start a process for {node}: {error.strerror}"
                raise RunAborted(lost(node, message)) from None
        if self._placement.hosts:
            from qmpst_net.cluster.nodes.logins import log_in

            log_in(self._placement, self._workers, self._clock, patience)

    def _tcp_endpoints(self) -> dict[str, str]:
        """Each node binds its own end of the route to the launcher."""
        from qmpst_net.net.addresses import agree, own_addresses
        from qmpst_net.net.sockets import tcp_endpoint

        listen, remote = self._placement.listen, list(self._placement.hosts)
        candidates = [listen] if listen else own_addresses()
        for node in remote:
            self._workers[node].tell(FindRoutes(candidates))
        routes = {node: self._hear(node, Routes).routes for node in remote}
        launcher = agree(routes) if routes else listen
        if launcher is None:
            stranded = [node for node in remote if not routes[node]] or remote
            message = (
                f"{', '.join(self._workers[node].where for node in stranded)}: no route leads to "
                f"one address of the launcher ({', '.join(candidates)}); give one that all hosts "
                "can reach with --listen"
            )
            raise RunAborted(lost(stranded[0], message))
        own_ends = {node: table[launcher][0] for node, table in routes.items()}
        return {node: tcp_endpoint(own_ends.get(node, launcher), 0) for node in self._workers}

    def _hear(self, node: str, wanted: type[_Wanted]) -> _Wanted:
        worker = self._workers[node]
        try:
            while isinstance(reply := worker.hear(self._clock, self._deadline), Release):
                pass  # a local worker's is ours, and a login has checked the others'
        except Gone as gone:
            if worker.host is None:
                raise RunAborted(lost(node, f"{node}'s process {gone} as it started")) from None
            from qmpst_net.cluster.nodes.logins import failed_login

            raise failed_login(worker, gone, self._placement) from None
        if isinstance(reply, wanted):
            return reply
        if isinstance(reply, LoadFailed):
            raise load_failure(node, reply.fault)
        if isinstance(reply, BindFailed):
            message = (
                f"{worker.where} cannot listen on {self._endpoints[node]}: {reply.reason}; give "
                "--listen an address of this machine that the other hosts can reach"
            )
            raise RunAborted(lost(node, message))
        raise RunAborted(malformed(node, "a report of no known form"))

    def _last_words(self, node: str, event: LinkEvent) -> str | None:
        worker = self._workers[node]
        # The link to a process that dies closes at the same moment as its output.
        if event is LinkEvent.EXITED or worker.speaks_within(0.5):
            what = "the remote shell of" if worker.host else "the process of"
            return f"{what} {worker.where} {worker.last_words()}"
        return None


def _private_folder() -> str:
    base = tempfile.gettempdir()
    short = len(os.fsencode(base)) <= _MAX_FOLDER and base.isascii()
    try:
        return tempfile.mkdtemp(prefix="qmpst-", dir=base if short else "/tmp")
    except OSError as error:
        raise UsageError(f"cannot make a folder for the sockets: {error}; set TMPDIR") from None
