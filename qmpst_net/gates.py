"""The language's gates for Python roles, with OpenQASM 3's matrices and controls first."""

import operator

from register_server.faults import Fault
from register_server.gates import Gate, named

__all__ = [
    "CCX", "CX", "CZ", "CNot", "CSwap", "Gate", "H", "I", "Pauli", "Phase", "Rx", "Ry", "Rz", "S",
    "Sdg", "Swap", "T", "Tdg", "Toffoli", "X", "Y", "Z",
]  # fmt: skip

I, X, Y, Z, H = map(named, "IXYZH")  # noqa: E741
S, Sdg, T, Tdg = map(named, ["S", "Sdg", "T", "Tdg"])
CZ, Swap, CSwap = map(named, ["CZ", "Swap", "CSwap"])
CNot = CX = named("CNot")
Toffoli = CCX = named("Toffoli")


def Rx(angle: float) -> Gate:
    return _with_number("Rx", float(angle))


def Ry(angle: float) -> Gate:
    return _with_number("Ry", float(angle))


def Rz(angle: float) -> Gate:
    return _with_number("Rz", float(angle))


def Phase(angle: float) -> Gate:
    return _with_number("Phase", float(angle))


def Pauli(k: int) -> Gate:
    """I, X, Y or Z, for k from 0 to 3."""
    return _with_number("Pauli", int(operator.index(k)))


def _with_number(name: str, number: float) -> Gate:
    try:
        return named(name, (number,))
    except Fault as fault:
        raise ValueError(fault.message) from None
