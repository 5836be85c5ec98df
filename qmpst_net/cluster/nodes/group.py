"""The nodes of a cluster while they are up: their processes, and the launcher's links to them."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable, Collection, Iterable
from typing import TYPE_CHECKING, Any

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.halt import RunAborted, lost, malformed, reported
from qmpst_net.cluster.nodes import spawn as spawning
from qmpst_net.cluster.nodes.process import WorkerProcess, stop_all
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.clock import Clock
from qmpst_net.net.transport import LinkEvent
from qmpst_net.net.wire import SILENCE
from qmpst_net.report.records import Record

if TYPE_CHECKING:
    from qmpst_net.cluster.nodes.cluster_file import ClusterFile
    from qmpst_net.net.keys import KeyPair
    from qmpst_net.net.launcher_sockets import LauncherSockets

_LEAST_START_TIME = 20.0  # seconds; a short time-out is meant for the shots, not for logging in
_LEAST_ATTACH_TIME = 10.0  # a node needs a moment between one launcher and the next
_PROBE_TIME = 1.0
_DESCRIPTORS_PER_NODE = 10
_AMPLE_DESCRIPTORS = 10_240  # the most that every macOS grants


class NodeGroup:
    board: LauncherSockets

    def __init__(self, cast: RoleAssignment, closing: int) -> None:
        _allow_descriptors(_DESCRIPTORS_PER_NODE * len(cast.nodes))
        self.cast = cast
        self.clock = Clock()
        self._closing = closing
        self.processes: dict[str, Record] = {}
        self.native: set[str] = set()  # the nodes that are ours, and not of a foreign make
        self.take_pieces: set[str] = set()
        self.over_tcp = True
        self.workers: dict[str, WorkerProcess] = {}
        self.idle = False  # every node is between runs, and will leave when asked
        self._addresses: dict[str, str] = {}

    def spawn(self, placement: Placement, timeout: float) -> None:
        patience = max(timeout, _LEAST_START_TIME)
        self.over_tcp = bool(placement.hosts or placement.listen)
        spawning.start_workers(self.cast, placement, self.workers, self.clock, patience)
        deadline = self.clock.now() + patience
        # Imported only now, so that this process loads ZeroMQ while the workers do.
        from qmpst_net.cluster.nodes.handshake import Handshake
        from qmpst_net.net.launcher_sockets import LauncherSockets

        # Connected sockets need their files no longer, so even a killed run leaves none.
        with contextlib.ExitStack() as files:
            keys, listening = spawning.brief_workers(
                self.cast, placement, self.workers, self.clock, deadline, files.callback
            )
            self.board = LauncherSockets(keys, self._closing, self.clock)
            greeting = Handshake(
                self, {node: key for node, (_, key) in listening.items()}, deadline
            )
            for node, (endpoint, _) in listening.items():
                self.board.watch_exit(node, self.workers[node].output.fileno())
                greeting.greet(node, endpoint)
            greeting.complete(lambda text: None)
        self.idle = True

    def attach(
        self, file: ClusterFile, keys: KeyPair, timeout: float, say: Callable[[str], None]
    ) -> None:
        from qmpst_net.cluster.nodes.handshake import Handshake
        from qmpst_net.net.launcher_sockets import LauncherSockets

        self._addresses = {node: str(entry.address) for node, entry in file.nodes.items()}
        self.board = LauncherSockets(keys, self._closing, self.clock)
        public = {node: entry.public_key for node, entry in file.nodes.items()}
        lookups = {node: functools.partial(file.endpoint, node) for node in file.nodes}
        deadline = self.clock.now() + max(timeout, _LEAST_ATTACH_TIME)
        Handshake(self, public, deadline, lookups).complete(say)
        self.idle = True

    def host(self, node: str) -> str | None:
        """As the user named it, for a node that is not here."""
        if node in self._addresses:
            return self._addresses[node].rpartition(":")[0].strip("[]")
        return self.workers[node].host

    def where(self, node: str) -> str:
        if node in self._addresses:
            return f"{node} at {self._addresses[node]}"
        return self.workers[node].where

    def gather(
        self,
        nodes: Collection[str],
        answer: str,
        deadline: float,
        other: Callable[[str, Any], object] = lambda *_: None,
    ) -> list[str]:
        """Wait for an item of a kind from each node. Those that gave none by the deadline."""
        waiting = dict.fromkeys(nodes)
        while waiting and self.clock.now() < deadline:
            for node, item in self.board.wait(deadline):
                match item:
                    case LinkEvent(kind="down" | "exited"):
                        raise self.loss(node, item)
                    case ["broken" | "problem", _, account]:
                        raise RunAborted(reported(node, account, self.cast.nodes))
                    case Exception():
                        raise RunAborted(malformed(node, str(item)))
                if type(item) is list and item[:1] == [answer]:
                    waiting.pop(node, None)
                else:
                    other(node, item)
        return list(waiting)

    def probe(self, shot: int, nodes: Iterable[str]) -> dict[str, dict[str, Any]]:
        """What the nodes say of a shot. For a run that is over: all else that comes is dropped."""
        waiting, deadline = set(nodes), self.clock.now() + _PROBE_TIME
        statuses: dict[str, dict[str, Any]] = {}
        self.board.post(waiting, ("probe", shot))
        while waiting and self.clock.now() < deadline:
            for node, item in self.board.wait(deadline):
                match item:
                    case ["status", dict(status)]:
                        statuses[node] = status
                        waiting.discard(node)
                    case LinkEvent(kind="down" | "exited"):
                        waiting.discard(node)
        return statuses

    def loss(self, node: str, event: LinkEvent) -> RunAborted:
        worker = self.workers.get(node)
        # The link to a process that dies closes at the same moment as its output.
        if worker and (event.kind == "exited" or worker.speaks_within(0.5)):
            what = "the remote shell of" if worker.host else "the process of"
            return lost(node, f"{what} {self.where(node)} {worker.last_words()}")
        cause = "its process ended, or the network was cut"
        return lost(node, f"the link to {self.where(node)} is lost: {cause}")

    def put_down_to_pause(self, found: Record) -> Record:
        """A node that left because the launcher fell silent is not at fault."""
        pause = self.clock.longest_pause(within=2 * SILENCE)
        if found.code != "node-lost" or not self.over_tcp or pause < SILENCE - 2:
            return found
        message = (
            f"the launcher was paused for {pause:.0f} s, by Ctrl-Z or by sleep, and its nodes give "
            f"up after {SILENCE:g} s of silence; run it again, on a machine that stays awake"
        )
        return Record(found, message=message, role=None, other=None, detected_by="launcher")

    def stop(self) -> None:
        """Ask the nodes to leave, and end those of our own that do not."""
        board: LauncherSockets | None = getattr(self, "board", None)
        try:
            if board:
                board.post(self.processes, ("bye",))
                board.flush()
            grace = 3.0 if self.idle else 0.3 if board else 0.0
            stop_all(self.workers.values(), grace)
        finally:
            if board:
                board.close()


def _allow_descriptors(count: int) -> None:
    """The usual soft limit, 256 or 1,024 open files, is too low for many roles or clusters."""
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count + 30
    with contextlib.suppress(OSError):
        wanted += len(os.listdir("/dev/fd"))
    if 0 <= hard < wanted:
        raise UsageError(
            f"this cluster needs {wanted} open files, with those that are open already; "
            f"raise `ulimit -n` from {hard}, or close other clusters"
        )
    ample = max(wanted, _AMPLE_DESCRIPTORS)  # other threads may be starting clusters too
    if 0 <= soft < ample:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (ample if hard < 0 else min(ample, hard), hard)
            )
