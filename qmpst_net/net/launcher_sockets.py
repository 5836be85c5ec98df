"""The launcher's sockets: one to each node, and one wait for them all."""

import math
import os
import select
from collections.abc import Iterable, Mapping, Sequence

import zmq

from qmpst_net.net import sockets
from qmpst_net.net.clock import RealClock
from qmpst_net.net.keys import KeyPair
from qmpst_net.net.messages import Busy, Receiving, to_wire
from qmpst_net.net.sockets import Socket
from qmpst_net.net.transport import Closed, ClosingSignal, LinkEvent
from qmpst_net.net.wire import Sequencer, decode_frame
from register_server.faults import Fault

_WATCHED = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
)
_BUSY: list[object] = [list(to_wire(Busy()))]
_RECEIVING: list[object] = [list(to_wire(Receiving()))]


class LauncherSockets:
    """A `LauncherEnd` on ZeroMQ. `known` has the public key of each node."""

    def __init__(
        self, keys: KeyPair, known: Mapping[str, str], closing: ClosingSignal, clock: RealClock
    ) -> None:
        self._known = known
        self._closing = closing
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
        self._watched: dict[str, list[Socket]] = {}  # each node's sockets among the sources
        self._posted: dict[str, None] = {}
        self._watch(closing.descriptor, "", "closing")

    def connect(self, name: str, endpoint: str) -> None:
        self.disconnect(name)
        key = self._known[name]
        socket = self._sockets[name] = sockets.client(self._context, self._keys, key, endpoint)
        self._links[name] = Sequencer(self._session)
        self._watch(socket, name, "frames")
        self._watch(socket.get_monitor_socket(_WATCHED), name, "events")
        socket.connect(endpoint)

    def disconnect(self, name: str) -> None:
        if socket := self._sockets.pop(name, None):
            socket.disable_monitor()
            self._posted.pop(name, None)
            for source in self._watched.pop(name, ()):
                self._forget(source.fileno())
                source.close(linger=0)

    def send_pieces(self, name: str) -> None:
        self._links[name].send_pieces = True

    def watch_exit(self, name: str, descriptor: int) -> None:
        """The descriptor becomes readable when the node's process is going or gone."""
        self._watch(descriptor, name, "exit")

    def post(self, names: Iterable[str], item: Sequence[object]) -> None:
        for name in names:
            self._links[name].post(item)
            self._posted[name] = None

    def flush(self) -> None:
        for name in self._posted:
            for frame in self._links[name].frames():
                sockets.send(self._sockets[name], frame)
            self._stirred.add(self._sockets[name].fileno())
        self._posted.clear()

    def wait(self, deadline: float) -> list[tuple[str, object]]:
        self.flush()
        news: list[tuple[str, object]] = []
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

    def _look_at(self, descriptor: int, news: list[tuple[str, object]]) -> None:
        name, kind, socket = self._sources[descriptor]
        if kind == "closing":
            raise Closed
        if socket is None:
            self._forget(descriptor)
            news.append((name, LinkEvent.EXITED))
            return
        for _ in range(64):
            if not sockets.readable(socket):
                return
            if kind == "events":
                news.append((name, _link_event(sockets.next_event(socket)[0])))
            else:
                news.extend((name, item) for item in self._items(name, socket))
        self._stirred.add(descriptor)

    def _items(self, name: str, socket: Socket) -> list[object]:
        frame = socket.recv(copy=False)
        try:
            sockets.refuse_more_parts(socket, frame)
            _, number, items = decode_frame(frame.bytes)
            if items != _BUSY:
                items = self._links[name].admit(number, items)
        except Fault as fault:
            return [fault]
        return _RECEIVING[:] if self._links[name].pieces else items

    def _watch(self, source: Socket | int, name: str, kind: str) -> None:
        if isinstance(source, int):
            self._sources[source] = (name, kind, None)
        else:
            self._sources[source.fileno()] = (name, kind, source)
            self._watched.setdefault(name, []).append(source)
            self._stirred.add(source.fileno())
        self._poller.register(source, select.POLLIN)

    def _forget(self, descriptor: int) -> None:
        del self._sources[descriptor]
        self._stirred.discard(descriptor)
        self._poller.unregister(descriptor)


def _link_event(event: int) -> LinkEvent:
    kinds = {
        zmq.EVENT_HANDSHAKE_SUCCEEDED.value: LinkEvent.UP,
        zmq.EVENT_DISCONNECTED.value: LinkEvent.DOWN,
        zmq.EVENT_HANDSHAKE_FAILED_AUTH.value: LinkEvent.REFUSED,
    }
    return kinds.get(event, LinkEvent.GARBLED)
