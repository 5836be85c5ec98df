"""The launcher's sockets: one to each node, and one wait for them all."""

import os
import time
from collections.abc import Iterable
from typing import Any

import zmq

from qmpst_net.net import sockets
from qmpst_net.net.keys import KeyPair
from qmpst_net.net.link_event import Closed, LinkEvent
from qmpst_net.net.sockets import Socket
from qmpst_net.net.wire import Sequencer, decode_frame
from register_server.faults import Fault

_WATCHED = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
)


class Switchboard:
    def __init__(self, keys: KeyPair, closing: int) -> None:
        """`wait` raises `Closed` once the descriptor `closing` is readable."""
        self._keys = keys
        self._context = sockets.new_context()
        self._session = os.urandom(6).hex()
        self._poller = zmq.Poller()
        self._sockets: dict[str, Socket] = {}
        self._links: dict[str, Sequencer] = {}
        self._sources: dict[Socket | int, tuple[str, str]] = {}
        self._posted: dict[str, None] = {}
        self._watch(closing, "", "closing")

    def connect(self, name: str, endpoint: str, key: str) -> None:
        self.disconnect(name)
        socket = self._sockets[name] = sockets.client(self._context, self._keys, key, endpoint)
        self._links[name] = Sequencer(self._session)
        self._watch(socket, name, "frames")
        self._watch(socket.get_monitor_socket(_WATCHED), name, "events")
        socket.connect(endpoint)

    def disconnect(self, name: str) -> None:
        if socket := self._sockets.pop(name, None):
            socket.disable_monitor()
            self._posted.pop(name, None)
            for source, (owner, _) in list(self._sources.items()):
                if owner == name and not isinstance(source, int):
                    self._forget(source)
                    source.close(linger=0)

    def watch_exit(self, name: str, descriptor: int) -> None:
        """The descriptor becomes readable when the node's process is going or gone."""
        self._watch(descriptor, name, "exit")

    def post(self, names: Iterable[str], item: Any) -> None:
        for name in names:
            self._links[name].post(item)
            self._posted[name] = None

    def flush(self) -> None:
        for name in self._posted:
            for frame in self._links[name].frames():
                sockets.send(self._sockets[name], frame)
        self._posted.clear()

    def wait(self, deadline: float) -> list[tuple[str, Any]]:
        """Items, `LinkEvent`s and `Fault`s, each with its node. Empty only at the deadline."""
        self.flush()
        news: list[tuple[str, Any]] = []
        while not news:
            left = deadline - time.monotonic()
            ready = self._poller.poll(int(min(max(left, 0), 3600) * 1000) + (left > 0))
            for source, _ in ready:
                name, kind = self._sources[source]
                if kind == "frames":
                    self._read(name, news)
                elif kind == "closing":
                    raise Closed
                elif kind == "events":
                    news.append((name, _link_event(sockets.next_event(source)[0])))
                else:
                    self._forget(source)
                    news.append((name, LinkEvent("exited")))
            if left <= 0:
                break
        return news

    def close(self) -> None:
        for name in list(self._sockets):
            self.disconnect(name)
        self._context.destroy(linger=0)

    def _read(self, name: str, news: list[tuple[str, Any]]) -> None:
        socket = self._sockets[name]
        for _ in range(64):
            parts = socket.recv_multipart()
            try:
                if len(parts) > 1:
                    raise Fault("malformed", "a frame of several parts")
                _, number, items = decode_frame(parts[0])
                if items != [["busy"]]:
                    self._links[name].admit(number)
                news.extend((name, item) for item in items)
            except Fault as fault:
                news.append((name, fault))
            if not sockets.readable(socket):
                return

    def _watch(self, source: Socket | int, name: str, kind: str) -> None:
        self._sources[source] = (name, kind)
        self._poller.register(source, zmq.POLLIN)

    def _forget(self, source: Socket | int) -> None:
        del self._sources[source]
        self._poller.unregister(source)


def _link_event(event: int) -> LinkEvent:
    kinds = {
        zmq.EVENT_HANDSHAKE_SUCCEEDED.value: "up",
        zmq.EVENT_DISCONNECTED.value: "down",
        zmq.EVENT_HANDSHAKE_FAILED_AUTH.value: "refused",
    }
    return LinkEvent(kinds.get(event, "garbled"))
