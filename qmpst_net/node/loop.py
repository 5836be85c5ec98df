"""A node's event loop: the greeting, then one run after another, each served by an engine."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from qmpst_net.net.node_sockets import NodeSockets
from qmpst_net.net.wire import LAUNCHER
from qmpst_net.runtime.values import describe
from qmpst_net.version import __version__
from register_server.faults import Fault

_FRAMES_AT_ONCE = 64  # so that a peer which never pauses cannot keep a node from its work


class Dismissed(BaseException):
    """The launcher has said goodbye. A Python role's `except Exception` must not hold it up."""


class Engine(Protocol):
    """What serves one run on a node."""

    @property
    def oldest(self) -> int:
        """The first shot that this node has not finished."""

    def handle(self, sender: str, item: Any) -> bool:
        """Take in an item. False if it is of no form that this sender may send."""

    def work(self) -> bool:
        """Get on with the shots for a while. True if there is more to do at once."""

    def cancel(self, first: int) -> None:
        """Drop the shots from `first` on."""

    def status(self, shot: int) -> dict[str, object]: ...


class Node:
    def __init__(
        self,
        mailbox: NodeSockets,
        peers: Sequence[str],
        fingerprint: str,
        make_engine: Callable[["Node", dict[str, Any]], Engine],
        say: Callable[[str], None],
        on_hello: Callable[[], None] = lambda: None,
    ) -> None:
        self.mailbox = mailbox
        self._peers = peers
        self._unheard = set(peers)
        self._connected = False
        self._fingerprint = fingerprint
        self._make_engine = make_engine
        self._say = say
        self._on_hello = on_hello
        self._engine: Engine | None = None
        self._broken = False

    def serve(self) -> None:
        busy = False
        try:
            while True:
                self.pump(wait=not busy)
                busy = self._engine is not None and self._engine.work()
        except Dismissed:
            return

    def report(self, item: Any) -> None:
        self.mailbox.post(LAUNCHER, item)

    def pump(self, wait: bool) -> None:
        """Send what has been posted, and take in what has come."""
        mailbox = self.mailbox
        mailbox.flush()
        for _ in range(_FRAMES_AT_ONCE):
            if not wait and not mailbox.has_mail():
                return
            sender, items, fault = mailbox.receive()
            try:
                if fault:
                    raise fault
                for item in items:
                    self._handle(sender, item)
            except Fault as fault:
                self._break_off(sender, fault)
            if wait and len(items) == 1:  # with so little in flight, looking for more does not pay
                return
            wait = False

    def _handle(self, sender: str, item: Any) -> None:
        if self._engine is not None and self._engine.handle(sender, item):
            return
        if sender == LAUNCHER:
            self._obey(item)
        elif item == ["link"] and sender in self._unheard:
            self._unheard.remove(sender)
            self._report_links()
        else:
            got = describe(item)
            raise Fault("malformed", f"{sender} sent an item of no known form: {got}", got=got)

    def _obey(self, item: Any) -> None:
        match item:
            case ["hello", hello]:
                self._on_hello()
                if isinstance(hello, dict) and hello.get("protocol") != self._fingerprint:
                    self._say("the launcher has another protocol; compare the global types")
                if isinstance(hello, dict) and hello.get("pieces"):
                    self.mailbox.send_pieces(LAUNCHER)
                about = {"host": os.uname().nodename, "pid": os.getpid()}
                about |= {"release": __version__, "pieces": True}
                self.report(("welcome", {"protocol": self._fingerprint, **about}))
            case ["connect", endpoints]:
                for peer in self._peers:
                    self.mailbox.connect(peer, endpoints[peer])
                    self.mailbox.post(peer, ("link",))
                self._connected = True
                self._report_links()
            case ["start", job]:
                for peer in job.get("pieces", ()):
                    self.mailbox.send_pieces(peer)
                self._engine = self._make_engine(self, job)
                self.report(("started",))
            case ["cancel", first] if self._engine:
                self._engine.cancel(first)
            case ["probe", shot] if self._engine:
                self.report(("status", self._engine.status(shot)))
            case ["probe", _]:
                self.report(("status", {"unheard": sorted(self._unheard)}))
            case ["bye"]:
                raise Dismissed

    def _report_links(self) -> None:
        if not self._connected:
            return
        if self._unheard:
            self._say(f"waiting for {', '.join(sorted(self._unheard))}")
        else:
            self._say("connected")
            self.report(("ready",))

    def _break_off(self, sender: str, fault: Fault) -> None:
        """A link has failed as a whole, so no shot that is unfinished here can be trusted."""
        if fault.code == "node-lost":
            self.report(("lost", sender))
        elif not self._broken:
            self._broken = True
            fault.role = None if sender == LAUNCHER else sender
            shot = self._engine.oldest if self._engine else 0
            self.report(("broken", shot, fault.as_item()))
            if self._engine:
                self._engine.cancel(shot)
