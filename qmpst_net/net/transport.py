"""The seam between what nodes and the launcher say, and what carries it: sockets, or memory."""

import os
import weakref
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

from qmpst_net.net.messages import PeerItem, Report
from register_server.faults import Fault


class Transport(Protocol):
    """An engine's way to the other nodes and to the launcher."""

    def post(self, to: str, item: PeerItem) -> None:
        """Queue an item for a role or the register."""

    def report(self, report: Report) -> None:
        """Queue a report for the launcher."""

    def flush(self) -> None:
        """Send what is queued."""

    def pump(self, wait: bool) -> None:
        """Flush, and hand the engine what has come. With `wait`, block until something has."""


class Delivery(NamedTuple):
    """The items of one frame, or the fault of its link."""

    sender: str
    items: Sequence[object]
    fault: Fault | None = None


class NodeEnd(Protocol):
    """A node's end of its links. It numbers and packs frames, and knows who sent each."""

    def connect(self, name: str, endpoint: str) -> None: ...

    def send_pieces(self, name: str) -> None:
        """The other end takes large frames in pieces."""

    def post(self, name: str, item: Sequence[object]) -> None: ...

    def flush(self) -> None: ...

    def has_mail(self) -> bool: ...

    def receive(self) -> Delivery:
        """Wait for the next frame."""


class LinkEvent(Enum):
    """What happens to a link, told apart from any item that a node could send over it."""

    UP = auto()
    DOWN = auto()
    REFUSED = auto()  # our key
    GARBLED = auto()  # the handshake
    EXITED = auto()  # the node's process

    @property
    def is_loss(self) -> bool:
        return self in (LinkEvent.DOWN, LinkEvent.EXITED)


class Closed(Exception):
    """Another thread wants the launcher's links given up."""


class ClosingSignal:
    """How that thread says so. `descriptor` becomes readable, to wake a launcher that waits."""

    def __init__(self) -> None:
        self.is_set = False
        self.descriptor, self._writing = os.pipe()
        for end in (self.descriptor, self._writing):
            weakref.finalize(self, os.close, end)

    def set(self) -> None:
        if not self.is_set:
            self.is_set = True
            os.write(self._writing, b"!")

    def raise_if_set(self) -> None:
        if self.is_set:
            raise Closed


class LauncherEnd(Protocol):
    """The launcher's end of its link to each node."""

    def connect(self, name: str, endpoint: str) -> None: ...

    def disconnect(self, name: str) -> None: ...

    def send_pieces(self, name: str) -> None: ...

    def post(self, names: Iterable[str], item: Sequence[object]) -> None: ...

    def flush(self) -> None: ...

    def wait(self, deadline: float) -> list[tuple[str, object]]:
        """Flush, and give items, `LinkEvent`s and `Fault`s, each with its node.

        It is empty only at the deadline. Raises `Closed`.
        """

    def close(self) -> None: ...


def link_lost(name: str) -> Delivery:
    return Delivery(name, [], Fault("node-lost", f"the link from {name} has closed"))
