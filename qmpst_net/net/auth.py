"""A node's second thread. It acts even while a Python role computes or sleeps."""

import os
import threading
from collections.abc import Callable, Mapping
from typing import Any

import zmq
from zmq.utils import z85

from qmpst_net.net import sockets
from qmpst_net.net.sockets import Socket
from qmpst_net.net.wire import LAUNCHER
from qmpst_net.runtime.packing import pack

INNER_ENDPOINT = "inproc://guard"


class LinkGuard(threading.Thread):
    """The thread that admits known keys, reports links that close, and leaves with the launcher."""

    def __init__(
        self,
        context: zmq.Context[Any],
        inbox: Socket,
        known: Mapping[str, str],
        lifeline: int,
        leave: Callable[[], None],
    ) -> None:
        super().__init__(name="qmpst-guard", daemon=True)
        self._names = {z85.decode(key.encode()): name for name, key in known.items()}
        self._lifeline = lifeline
        self._leave = leave
        self._zap: Socket = context.socket(zmq.REP)
        self._zap.bind("inproc://zeromq.zap.01")
        self._monitor = inbox.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        inbox.bind(INNER_ENDPOINT)
        self._node: Socket = context.socket(zmq.DEALER)
        self._node.connect(INNER_ENDPOINT)
        self._lock = threading.Lock()
        self._connections: dict[int, str | None] = {}  # the open ones, by descriptor

    def follow(self, name: str, descriptor: int) -> bool:
        """Take a connection to be `name`'s link. False if it has closed already."""
        with self._lock:
            if descriptor in self._connections:
                self._connections[descriptor] = name
            return descriptor in self._connections

    def run(self) -> None:
        poller = zmq.Poller()
        for source in (self._zap, self._monitor, self._lifeline):
            poller.register(source, zmq.POLLIN)
        while True:
            ready = dict(poller.poll())
            if self._lifeline in ready and not os.read(self._lifeline, 4096):
                self._leave()
            # Events first, so that a connection is on record before any frame comes over it.
            while sockets.readable(self._monitor):
                self._note(*sockets.next_event(self._monitor))
            if self._zap in ready:
                self._authenticate()

    def _note(self, event: int, descriptor: int) -> None:
        with self._lock:
            if event == zmq.EVENT_ACCEPTED:
                self._connections[descriptor] = None
                return
            name = self._connections.pop(descriptor, None)
        if name == LAUNCHER:
            self._leave()
        elif name is not None:
            self._node.send(pack(name))

    def _authenticate(self) -> None:
        version, request, *_, mechanism, key = self._zap.recv_multipart()
        name = self._names.get(key) if mechanism == b"CURVE" else None
        status = b"400" if name is None else b"200"
        self._zap.send_multipart([version, request, status, b"", (name or "").encode(), b""])
