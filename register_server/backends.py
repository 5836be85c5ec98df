"""The choice of a state back end."""

from functools import cache

from register_server.state import State
from register_server.vector import VectorState


@cache
def stim_installed() -> bool:
    from importlib.util import find_spec

    return find_spec("stim") is not None


def make_state(backend: str, max_qubits: int) -> State:
    return VectorState(max_qubits)
