"""The roles of key_distribution.qmpst, in Python."""

import math

import qmpst_net as qn
from qmpst_net import gates


def qow(s: qn.Session, key: list[int]) -> qn.Qubit:
    """The public key that belongs to a private one."""
    number = sum(bit << place for place, bit in enumerate(reversed(key)))
    q = s.new()
    s.apply(gates.Ry(math.pi * number / 2 ** len(key)), q)
    return q


def same(s: qn.Session, *pairs: tuple[qn.Qubit, qn.Qubit]) -> bool:
    """A swap test on each pair. Equal states always pass."""
    failures = 0
    for a, b in pairs:
        control = s.new()
        s.apply(gates.H, control)
        s.apply(gates.CSwap, control, a, b)
        s.apply(gates.H, control)
        failures += s.measure(control)
    return not failures


def seller(s: qn.Session) -> None:
    for party, first in (("Buyer", "k0"), ("Verifier", "forged")):
        s.send(party, [qow(s, s.params[key]) for key in (first, first, "k1", "k1")])


def buyer(s: qn.Session) -> None:
    a1, a2, b1, b2 = s.recv("Seller").value
    if not same(s, (a1, a2), (b1, b2)):
        s.send("Verifier", label="abort")
        s.keep(a1=a1, a2=a2, b1=b1, b2=b2)
        return
    s.send("Verifier", (a1, b1), label="ok")
    label, copies = s.recv("Verifier")
    if label == "abort":
        s.keep(a2=a2, b2=b2)
        return
    av, bv = copies
    s.send("Verifier", label="ok" if same(s, (av, a2), (bv, b2)) else "abort")
    s.keep(a2=a2, b2=b2, av=av, bv=bv)


def verifier(s: qn.Session) -> None:
    a3, a4, b3, b4 = s.recv("Seller").value
    consistent = same(s, (a3, a4), (b3, b4))
    label, copies = s.recv("Buyer")
    if label == "abort":
        s.send("Env", label="abort")
        s.keep(a3=a3, a4=a4, b3=b3, b4=b4)
        return
    ab, bb = copies
    if not consistent:
        s.send("Buyer", label="abort")
        s.send("Env", label="abort")
        s.keep(a3=a3, a4=a4, b3=b3, b4=b4, ab=ab, bb=bb)
        return
    s.send("Buyer", (a3, b3), label="ok")
    accepted = s.recv("Buyer").label == "ok" and same(s, (ab, a4), (bb, b4))
    s.send("Env", label="ok" if accepted else "abort")
    s.keep(a4=a4, b4=b4, ab=ab, bb=bb)


def env(s: qn.Session) -> None:
    s.output(accepted=s.recv("Verifier").label == "ok")


ROLES = {"Seller": seller, "Buyer": buyer, "Verifier": verifier, "Env": env}
