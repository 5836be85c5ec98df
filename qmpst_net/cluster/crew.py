"""The nodes of a cluster while they are up: their processes, and the launcher's links to them."""

from __future__ import annotations

import contextlib
import functools
import resource
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from qmpst_net.cluster import spawning
from qmpst_net.cluster.cast import Cast
from qmpst_net.cluster.child import Child, stop_all
from qmpst_net.cluster.halt import Halt, lost, malformed, reported
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.link_event import LinkEvent
from qmpst_net.report.record import Record

if TYPE_CHECKING:
    from qmpst_net.cluster.cluster_file import ClusterFile
    from qmpst_net.net.keys import KeyPair
    from qmpst_net.net.switchboard import Switchboard

_LEAST_START_TIME = 20.0  # seconds; a short time-out is meant for the shots, not for logging in
_LEAST_ATTACH_TIME = 10.0  # a node needs a moment between one launcher and the next
_PROBE_TIME = 1.0
_DESCRIPTORS_PER_NODE = 10


class Crew:
    board: Switchboard

    def __init__(self, cast: Cast, closing: int) -> None:
        _allow_descriptors(_DESCRIPTORS_PER_NODE * len(cast.nodes))
        self.cast = cast
        self._closing = closing
        self.processes: dict[str, Record] = {}
        self.children: dict[str, Child] = {}
        self.idle = False  # every node is between runs, and will leave when asked
        self._addresses: dict[str, str] = {}

    def spawn(self, placement: Placement, timeout: float) -> None:
        deadline = time.monotonic() + max(timeout, _LEAST_START_TIME)
        spawning.start_workers(self.cast, placement, self.children)
        # Imported only now, so that this process loads ZeroMQ while the workers do.
        from qmpst_net.cluster.greeting import Greeting
        from qmpst_net.net.switchboard import Switchboard

        # Connected sockets need their files no longer, so even a killed run leaves none.
        with contextlib.ExitStack() as files:
            keys, listening = spawning.brief_workers(
                self.cast, placement, self.children, deadline, files.callback
            )
            self.board = Switchboard(keys, self._closing)
            greeting = Greeting(self, {node: key for node, (_, key) in listening.items()}, deadline)
            for node, (endpoint, _) in listening.items():
                self.board.watch_exit(node, self.children[node].output.fileno())
                greeting.greet(node, endpoint)
            greeting.complete(lambda text: None)
        self.idle = True

    def attach(
        self, file: ClusterFile, keys: KeyPair, timeout: float, say: Callable[[str], None]
    ) -> None:
        from qmpst_net.cluster.greeting import Greeting
        from qmpst_net.net.switchboard import Switchboard

        self._addresses = {node: str(entry.address) for node, entry in file.nodes.items()}
        self.board = Switchboard(keys, self._closing)
        public = {node: entry.public_key for node, entry in file.nodes.items()}
        lookups = {node: functools.partial(file.endpoint, node) for node in file.nodes}
        deadline = time.monotonic() + max(timeout, _LEAST_ATTACH_TIME)
        Greeting(self, public, deadline, lookups).complete(say)
        self.idle = True

    def host(self, node: str) -> str | None:
        """As the user named it, for a node that is not here."""
        if node in self._addresses:
            return self._addresses[node].rpartition(":")[0].strip("[]")
        return self.children[node].host

    def where(self, node: str) -> str:
        if node in self._addresses:
            return f"{node} at {self._addresses[node]}"
        return spawning.where(self.children[node])

    def gather(
        self,
        answer: list[str],
        deadline: float,
        other: Callable[[str, Any], object] = lambda *_: None,
    ) -> list[str]:
        """Wait until every node has given an answer. The nodes that had not by the deadline."""
        waiting = dict.fromkeys(self.cast.nodes)
        while waiting and time.monotonic() < deadline:
            for node, item in self.board.wait(deadline):
                match item:
                    case LinkEvent(kind="down" | "exited"):
                        raise self.loss(node, item)
                    case ["broken" | "problem", _, account]:
                        raise Halt(reported(node, account, self.cast.nodes))
                    case Exception():
                        raise Halt(malformed(node, str(item)))
                if item == answer:
                    waiting.pop(node, None)
                else:
                    other(node, item)
        return list(waiting)

    def probe(self, shot: int, nodes: Iterable[str]) -> dict[str, dict[str, Any]]:
        """What the nodes say of a shot. For a run that is over: all else that comes is dropped."""
        waiting, deadline = set(nodes), time.monotonic() + _PROBE_TIME
        statuses: dict[str, dict[str, Any]] = {}
        self.board.post(waiting, ("probe", shot))
        while waiting and time.monotonic() < deadline:
            for node, item in self.board.wait(deadline):
                match item:
                    case ["status", dict(status)]:
                        statuses[node] = status
                        waiting.discard(node)
                    case LinkEvent(kind="down" | "exited"):
                        waiting.discard(node)
        return statuses

    def loss(self, node: str, event: LinkEvent) -> Halt:
        child = self.children.get(node)
        # The link to a process that dies closes at the same moment as its output.
        if child and (event.kind == "exited" or child.speaks_within(0.5)):
            what = "the remote shell of" if child.host else "the process of"
            return lost(node, f"{what} {self.where(node)} {child.last_words()}")
        cause = "its process ended, or the network was cut"
        return lost(node, f"the link to {self.where(node)} is lost: {cause}")

    def stop(self) -> None:
        """Ask the nodes to leave, and end those of our own that do not."""
        board: Switchboard | None = getattr(self, "board", None)
        try:
            if board:
                board.post(self.processes, ("bye",))
                board.flush()
            grace = 3.0 if self.idle else 0.3 if board else 0.0
            stop_all(self.children.values(), grace)
        finally:
            if board:
                board.close()


def _allow_descriptors(count: int) -> None:
    """The usual soft limit, 256 or 1,024 open files, is too low for a protocol of many roles."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = count + 100
    if 0 <= hard < wanted:
        raise UsageError(f"so many roles need {wanted} open files; raise `ulimit -n` from {hard}")
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
