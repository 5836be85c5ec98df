"""The launcher's sockets: one to each node, and one wait for them all."""

import math
import os
import select
from collections.abc import Iterable
from typing import Any

import zmq

from qmpst_net.net import sockets
from qmpst_net.net.clock import Clock
from qmpst_net.net.keys import KeyPair
from qmpst_net.net.sockets import Socket
from qmpst_net.net.transport import Closed, LinkEvent
from qmpst_net.net.wire import Sequencer, decode_frame
from register_server.faults import Fault

_WATCHED = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
)


class LauncherSockets:
    def __init__(self, keys: KeyPair, closing: int, clock: Clock) -> None:
        """`wait` raises `Closed` once the descriptor `closing` is readable."""
        self._keys = keys
        self._clock = clock
        self._context = sockets.new_context()
        self._session = os.urandom(6).hex()
        # ZeroMQ's own poll asks every socket twice a call. A socket's descriptor signals only
        # changes, and using the socket can swallow one, so those used are looked at unasked.
        self._poller = select.poll()
        self._stirred: set[int] = set()
        self._sockets: dict[str, Socket] = {}
        self._links: dict[str, Sequencer] = {}
        self._sources: dict[int, tuple[str, str, Socket | None]] = {}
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
            for descriptor, (owner, _, source) in list(self._sources.items()):
                if owner == name and source is not None:
                    self._forget(descriptor)
                    source.close(linger=0)

    def send_pieces(self, name: str) -> None:
        self._links[name].send_pieces = True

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
            self._stirred.add(self._sockets[name].fileno())
        self._posted.clear()

    def wait(self, deadline: float) -> list[tuple[str, Any]]:
        """Items, `LinkEvent`s and `Fault`s, each with its node. Empty only at the deadline."""
        self.flush()
        news: list[tuple[str, Any]] = []
        while not news:
            left = self._clock.patience(deadline)
            patience = 0 if self._stirred else math.ceil(left * 1000)
            self._stirred.update(descriptor for descriptor, _ in self._poller.poll(patience))
            stirred, self._stirred = self._stirred, set()
            for descriptor in stirred:
                self._look_at(descriptor, news)
            if left <= 0:
                break
        return news

    def close(self) -> None:
        for name in list(self._sockets):
            self.disconnect(name)
        self._context.destroy(linger=0)

    def _look_at(self, descriptor: int, news: list[tuple[str, Any]]) -> None:
        name, kind, socket = self._sources[descriptor]
        if kind == "closing":
            raise Closed
        if socket is None:
            self._forget(descriptor)
            news.append((name, LinkEvent("exited")))
            return
        for _ in range(64):
            if not sockets.readable(socket):
                return
            if kind == "events":
                news.append((name, _link_event(sockets.next_event(socket)[0])))
            else:
                news.extend((name, item) for item in self._items(name, socket))
        self._stirred.add(descriptor)

    def _items(self, name: str, socket: Socket) -> list[Any]:
        frame = socket.recv(copy=False)
        try:
            sockets.refuse_more_parts(socket, frame)
            _, number, items = decode_frame(frame.bytes)
            if items != [["busy"]]:
                items = self._links[name].admit(number, items)
        except Fault as fault:
            return [fault]
        return [["receiving"]] if self._links[name].pieces else items

    def _watch(self, source: Socket | int, name: str, kind: str) -> None:
        if isinstance(source, int):
            self._sources[source] = (name, kind, None)
        else:
            self._sources[source.fileno()] = (name, kind, source)
            self._stirred.add(source.fileno())
        self._poller.register(source, select.POLLIN)

    def _forget(self, descriptor: int) -> None:
        del self._sources[descriptor]
        self._stirred.discard(descriptor)
        self._poller.unregister(descriptor)


def _link_event(event: int) -> LinkEvent:
    kinds = {
        zmq.EVENT_HANDSHAKE_SUCCEEDED.value: "up",
        zmq.EVENT_DISCONNECTED.value: "down",
        zmq.EVENT_HANDSHAKE_FAILED_AUTH.value: "refused",
    }
    return LinkEvent(kinds.get(event, "garbled"))
