"""The roles of secret_sharing.qmpst, in Python."""

import qmpst_net as qn
from qmpst_net import gates


def source(s: qn.Session) -> None:
    a, b, c = s.new(3)
    s.apply(gates.H, a)
    s.apply(gates.CNot, a, b)
    s.apply(gates.CNot, b, c)
    s.send("Alice", a)
    s.send("Bob", b)
    s.send("Charlie", c)


def alice(s: qn.Session) -> None:
    x = s.recv("Env").value
    a = s.recv("Source").value
    s.apply(gates.CNot, x, a)
    s.apply(gates.H, x)
    s.send("Charlie", s.measure(x, a))


def bob(s: qn.Session) -> None:
    b = s.recv("Source").value
    s.apply(gates.H, b)
    s.send("Charlie", s.measure(b))


def charlie(s: qn.Session) -> None:
    c = s.recv("Source").value
    m, n = s.recv("Alice").value
    o = s.recv("Bob").value
    if n:
        s.apply(gates.X, c)
    if m ^ o:
        s.apply(gates.Z, c)
    s.send("Env", c)


def env(s: qn.Session) -> None:
    kept, secret = s.new(2)
    s.apply(gates.H, kept)
    s.apply(gates.CNot, kept, secret)
    s.send("Alice", secret)
    back = s.recv("Charlie").value
    s.apply(gates.CNot, kept, back)
    s.apply(gates.H, kept)
    s.output(intact=s.measure(kept, back) == (0, 0))


ROLES = {"Source": source, "Alice": alice, "Bob": bob, "Charlie": charlie, "Env": env}
