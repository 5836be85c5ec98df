"""The choice of a state back end."""

from functools import cache

from register_server.faults import Fault
from register_server.hybrid import LARGEST_VECTOR, HybridState
from register_server.state import Backend
from register_server.tentative import TentativeState
from register_server.vector import VectorState


@cache
def stim_installed() -> bool:
    from importlib.util import find_spec

    return find_spec("stim") is not None


def make_state(backend: str, max_qubits: int) -> Backend:
    """An empty state.

    "auto" is only for runs whose gates and noise are all Clifford, and "tentative" is for those
    whose gates may be.
    """
    if backend == "vector":
        return VectorState(max_qubits)
    if backend == "auto":
        largest = min(max_qubits, LARGEST_VECTOR)
        return HybridState(largest) if stim_installed() else VectorState(max_qubits)
    if backend == "tentative":
        return TentativeState(max_qubits) if stim_installed() else VectorState(max_qubits)
    if backend != "stabilizer":
        raise ValueError(f"unknown back end {backend!r}; choose auto, vector or stabilizer")
    if not stim_installed():
        raise Fault("limit", "the stabilizer back end needs Stim: run `pip install stim`")
    from register_server.stabilizer import StabilizerState

    return StabilizerState()
