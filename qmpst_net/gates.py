"""The language's gates for Python roles, with OpenQASM 3's matrices and controls first."""

import operator

from register_server.faults import Fault
from register_server.gates import Gate, named

__all__ = [
    "CCX", "CH", "CP", "CX", "CY", "CZ", "SX", "CNot", "CPhase", "CRx", "CRy", "CRz", "CSwap",
    "Gate", "H", "I", "Pauli", "Phase", "Rx", "Ry", "Rz", "S", "Sdg", "Swap", "T", "Tdg", "Toffoli",
    "U", "X", "Y", "Z",
]  # fmt: skip

I, X, Y, Z, H = map(named, "IXYZH")  # noqa: E741
S, Sdg, T, Tdg, SX = map(named, ["S", "Sdg", "T", "Tdg", "SX"])
CY, CZ, CH, Swap, CSwap = map(named, ["CY", "CZ", "CH", "Swap", "CSwap"])
CNot = CX = named("CNot")
Toffoli = CCX = named("Toffoli")


def Rx(angle: float) -> Gate:
    return _with_numbers("Rx", float(angle))


def Ry(angle: float) -> Gate:
    return _with_numbers("Ry", float(angle))


def Rz(angle: float) -> Gate:
    return _with_numbers("Rz", float(angle))


def Phase(angle: float) -> Gate:
    return _with_numbers("Phase", float(angle))


def CRx(angle: float) -> Gate:
    return _with_numbers("CRx", float(angle))


def CRy(angle: float) -> Gate:
    return _with_numbers("CRy", float(angle))


def CRz(angle: float) -> Gate:
    return _with_numbers("CRz", float(angle))


def CPhase(angle: float) -> Gate:
    return _with_numbers("CPhase", float(angle))


CP = CPhase


def U(theta: float, phi: float, lam: float) -> Gate:
    """Rz(phi) Ry(theta) Rz(lam), with the phase that makes its first entry cos(theta / 2)."""
    return _with_numbers("U", float(theta), float(phi), float(lam))


def Pauli(k: int) -> Gate:
    """I, X, Y or Z, for k from 0 to 3."""
    return _with_numbers("Pauli", int(operator.index(k)))


def _with_numbers(name: str, *numbers: float) -> Gate:
    try:
        return named(name, numbers)
    except Fault as fault:
        raise ValueError(fault.message) from None
