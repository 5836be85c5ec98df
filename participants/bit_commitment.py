"""The roles of bit_commitment.qmpst, in Python."""

import qmpst_net as qn
from qmpst_net import gates


def alice(s: qn.Session) -> None:
    x, xs = s.params["x"], s.params["xs"]
    for value in xs:
        q = s.new()
        if value:
            s.apply(gates.X, q)
        if x:
            s.apply(gates.H, q)
        s.send("Bob", q, label="data")
    s.send("Bob", label="stop")
    s.recv("Bob")
    s.send("Bob", (x ^ s.params["lie"], xs))


def bob(s: qn.Session) -> None:
    measured = []
    while True:
        basis = s.recv("Random").value
        label, q = s.recv("Alice")
        if label == "stop":
            break
        s.send("Random", label="loop")
        if basis:
            s.apply(gates.H, q)
        measured.append((basis, s.measure(q)))
    s.send("Random", label="stop")
    s.send("Alice", s.params["guess"])
    opened, values = s.recv("Alice").value
    pairs = zip(measured, values, strict=True)
    honest = all(basis != opened or seen == value for (basis, seen), value in pairs)
    s.send("Env", label="verified" if honest else "notVerified")


def random(s: qn.Session) -> None:
    while True:
        q = s.new()
        s.apply(gates.H, q)
        s.send("Bob", s.measure(q))
        if s.recv("Bob").label == "stop":
            return


def env(s: qn.Session) -> None:
    s.output(verified=s.recv("Bob").label == "verified")


ROLES = {"Alice": alice, "Bob": bob, "Random": random, "Env": env}
