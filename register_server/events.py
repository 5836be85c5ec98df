"""What the register has done in a shot. Each starts with its kind, and travels as an array."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple


class NewEvent(NamedTuple):
    event: Literal["new"]
    role: str
    qubit: int


class GateEvent(NamedTuple):
    event: Literal["gate"]
    role: str
    gate: str
    numbers: Sequence[float]
    qubits: Sequence[int]


class MeasureEvent(NamedTuple):
    event: Literal["measure"]
    role: str
    qubit: int
    bit: int


class DiscardEvent(NamedTuple):
    event: Literal["discard"]
    role: str
    qubit: int


class PairEvent(NamedTuple):
    event: Literal["pair"]
    roles: Sequence[str]  # the two, as the protocol names them
    qubits: Sequence[int]  # the half of each


class NoiseEvent(NamedTuple):
    event: Literal["noise"]
    role: str
    qubit: int
    kind: str  # of the noise term
    effect: str


class MessageEvent(NamedTuple):
    event: Literal["message"]
    sender: str
    receiver: str
    label: str
    qubits: Sequence[int]
    exchange: int  # its number in the `ProtocolGraph`


class OutputEvent(NamedTuple):
    """Only its place among the others: the register never sees the value."""

    event: Literal["output"]
    role: str


class EndEvent(NamedTuple):
    event: Literal["end"]
    role: str
    kept: dict[str, int]


RegisterEvent = (
    NewEvent
    | GateEvent
    | MeasureEvent
    | DiscardEvent
    | PairEvent
    | NoiseEvent
    | MessageEvent
    | OutputEvent
    | EndEvent
)

_KINDS: dict[str, type[RegisterEvent]] = {
    "new": NewEvent,
    "gate": GateEvent,
    "measure": MeasureEvent,
    "discard": DiscardEvent,
    "pair": PairEvent,
    "noise": NoiseEvent,
    "message": MessageEvent,
    "output": OutputEvent,
    "end": EndEvent,
}


def read_event(array: Sequence[Any]) -> RegisterEvent:
    return _KINDS[array[0]]._make(array)
