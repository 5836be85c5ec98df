"""The role Far of relay.qmpst, from docs/wire.md alone. It imports nothing of qmpst-net."""

import struct

import msgpack
import zmq
from zmq.utils import z85

X = struct.pack("<8d", 0, 0, 1, 0, 1, 0, 0, 0)
PATIENCE = 60  # seconds, so that an item that never comes fails the test


class Link:
    """The sockets of one session. `log` has every item, in the order in which Far used them."""

    def __init__(self, endpoint, public_keys, secret, log):
        self.log, self.unread = log, []
        self._public, self._secret = public_keys, secret.encode()
        self._context = zmq.Context()
        self._zap = self._socket(zmq.REP)
        self._zap.bind("inproc://zeromq.zap.01")
        self._router = self._socket(zmq.ROUTER)
        self._router.curve_server, self._router.curve_secretkey = True, self._secret
        self._router.zap_domain = b"far"
        self._router.bind(endpoint)
        self._dealers, self._sent, self._received = {}, {}, {}
        self._session = self._route = None

    def connect(self, node, endpoint):
        dealer = self._dealers[node] = self._socket(zmq.DEALER)
        dealer.curve_publickey, dealer.curve_secretkey = self._public["Far"].encode(), self._secret
        dealer.curve_serverkey = self._public[node].encode()
        dealer.connect(endpoint)

    def send(self, node, *item):
        self.log.append({"to": node, "item": readable(item)})
        self._sent[node] = number = self._sent.get(node, -1) + 1
        frame = msgpack.packb([1, self._session, number, [item]])
        if node == "launcher":
            self._router.send_multipart([self._route, frame])
        else:
            self._dealers[node].send(frame)

    def receive(self, node, *start):
        item = self._next(node, start)
        self.log.append({"from": node, "item": readable(item)})
        return item

    def await_admission(self, shot):
        """How far each `admit` reaches is the launcher's choice, so the log has the shot alone."""
        while not any(item[0] == "admit" and item[1] > shot for _, item in self.unread):
            self._pump()
        self.log.append({"from": "launcher", "admitted": shot})

    def forget_admissions(self):
        assert all(len(item) == 2 for _, item in self.unread if item[0] == "admit")
        self.unread = [each for each in self.unread if each[1][0] != "admit"]

    def close(self):
        self._context.destroy(linger=1000)

    def _socket(self, kind):
        socket = self._context.socket(kind)
        socket.sndhwm = socket.rcvhwm = socket.linger = 0
        return socket

    def _next(self, node, start):
        while True:
            for sender, item in self.unread:
                if sender == node and tuple(item[: len(start)]) == start:
                    self.unread.remove((sender, item))
                    return item
            self._pump()

    def _pump(self):
        ready, _, _ = zmq.select([self._zap, self._router], [], [], PATIENCE)
        assert ready, f"nothing came after {self.log[-1:]}; unread: {self.unread}"
        if self._zap in ready:
            version, request, *_, key = self._zap.recv_multipart()
            (name,) = [n for n, known in self._public.items() if known == z85.encode(key).decode()]
            self._zap.send_multipart([version, request, b"200", b"", name.encode(), b""])
        if self._router in ready:
            route, frame = self._router.recv_multipart(copy=False)
            self._take(route.bytes, frame["User-Id"], *msgpack.unpackb(frame.bytes))

    def _take(self, route, sender, version, session, number, items):
        assert version == 1 and isinstance(session, str)
        if self._session is None and sender == "launcher":
            self._session, self._route = session, route
        repeat = sender in self._received and number == 0 and items[0][0] == "hello"
        if session == self._session and not repeat:
            assert number == self._received.get(sender, -1) + 1
            self._received[sender] = number
            self.unread += [(sender, item) for item in items]


def readable(value):
    """As JSON. Bytes are shown by the msgpack value that they hold."""
    if isinstance(value, bytes):
        return {"hex": X.hex()} if value == X else {"msgpack": readable(msgpack.unpackb(value))}
    if isinstance(value, dict):
        return {key: readable(each) for key, each in value.items()}
    return list(map(readable, value)) if isinstance(value, list | tuple) else value


def turn_away(link):
    link.receive("launcher", "hello")
    link.send("launcher", "busy")


def join(link, fingerprint):
    """With no `fingerprint`, it takes the launcher's."""
    hello = link.receive("launcher", "hello")[1]
    about = {"protocol": fingerprint or hello["protocol"], "host": "far", "pid": 1}
    link.send("launcher", "welcome", about)
    endpoints = link.receive("launcher", "connect")[1]
    assert sorted(endpoints) == ["Bob", "register"]
    for node in sorted(endpoints):
        link.connect(node, endpoints[node])
        link.send(node, "link")
    for node in sorted(endpoints):
        link.receive(node, "link")
    link.send("launcher", "ready")


def start(link):
    job = link.receive("launcher", "start")[1]
    link.forget_admissions()
    link.send("launcher", "started")
    return job


def steps(link, shot, *steps):
    link.send("register", "steps", shot, msgpack.packb(steps))


def converse(link, shot):
    """A shot up to its last steps. It gives the payload that Bob sent."""
    link.await_admission(shot)
    gates = [["gate", "H", [], [11], None], ["gate", "Ry", [0.5], [10], ["far.c", 3]]]
    flip = ["matrix", X, [10], None]
    steps(link, shot, ["new", 10], ["new", 11], *gates, flip, ["measure", [11]])
    (bit,) = link.receive("register", "bits", shot)[2]
    steps(link, shot, ["send", "Bob", "offer", [10]])
    link.send("Bob", "message", shot, "offer", msgpack.packb([0, bit, -(2**63), 0.25, "é", [1]]))
    link.receive("Bob", "taken", shot)
    _, _, label, payload = link.receive("Bob", "message", shot)
    link.send("Bob", "taken", shot)
    steps(link, shot, ["take", "Bob", label, [20, 21]], ["sync"])
    link.receive("register", "bits", shot)
    return payload


def traced(link):
    """Outputs, notes and kept qubits."""
    job = start(link)
    for shot in range(job["first"], job["stop"]):
        payload = converse(link, shot)
        link.send("launcher", "note", shot, "back", payload)
        link.send("launcher", "note", shot, "seen", msgpack.packb([shot, None, "x"]))
        steps(link, shot, ["output"], ["end", {"a": 20, "b": 21}])
        link.send("launcher", "done", shot, {"seen": [shot, None, "x"]})


def giving_up(link):
    """Two runs with no outputs. In the second, it gives shot 2 up before it plays shot 1."""

    def silent(shot):
        converse(link, shot)
        steps(link, shot, ["end", {"a": 20, "b": 21}, True])

    for shot in range(start(link)["stop"]):
        silent(shot)
    start(link)
    silent(0)
    link.await_admission(2)
    steps(link, 2, ["abort"])
    link.send("launcher", "problem", 2, {"code": "role-error", "message": "no", "role": "Far"})
    link.receive("launcher", "cancel")
    silent(1)


def stalling(link):
    start(link)
    link.await_admission(0)
    link.receive("launcher", "probe")
    link.send("launcher", "status", {"peer": None, "step": "thinking"})
