"""The roles of teleportation.qmpst, in Python."""

import qmpst_net as qn
from qmpst_net import gates


def source(s: qn.Session) -> None:
    a, b = s.new(2)
    s.apply(gates.H, a)
    s.apply(gates.CNot, a, b)
    s.send("Alice", a)
    s.send("Bob", b)


def alice(s: qn.Session) -> None:
    w = s.recv("Env").value
    x = s.recv("Source").value
    s.apply(gates.CNot, w, x)
    s.apply(gates.H, w)
    r = s.measure(w, x)
    s.output(r=r)
    s.send("Bob", r)


def bob(s: qn.Session) -> None:
    y = s.recv("Source").value
    phase, flip = s.recv("Alice").value
    if flip:
        s.apply(gates.X, y)
    if phase:
        s.apply(gates.Z, y)
    s.send("Env", y)


def env(s: qn.Session) -> None:
    q = s.new()
    s.apply(gates.Ry(s.params["theta"]), q)
    s.apply(gates.Rz(s.params["phi"]), q)
    s.send("Alice", q)
    s.keep(y=s.recv("Bob").value)


ROLES = {"Source": source, "Alice": alice, "Bob": bob, "Env": env}
