"""Local types (the paper's T), as minimal automata."""

from typing import NamedTuple

from qmpst_net.syntax.types import UNIT, Type


class Branch(NamedTuple):
    payload: Type
    next: int


class State(NamedTuple):
    kind: str  # "send" (internal choice), "recv" (external choice), "pair" or "end"
    peer: str  # "" at the end
    branches: dict[str, Branch]  # by label; a pair has one, with no label and no payload
    line: int  # of a protocol statement that the state comes from; 0 at the end

    def __str__(self) -> str:
        """The step in a role's own syntax, such as `Bob ! {data(qbit), stop}`."""
        if self.kind == "end":
            return "end"
        if self.kind == "pair":
            return f"new … with {self.peer}"
        offers = [message_text(label, branch.payload) for label, branch in self.branches.items()]
        offered = offers[0] if len(offers) == 1 else f"{{{', '.join(offers)}}}"
        return f"{self.peer} {'!' if self.kind == 'send' else '?'} {offered}"


class LocalType(NamedTuple):
    role: str
    states: tuple[State, ...]  # the first is the start

    @property
    def peers(self) -> list[str]:
        return sorted({state.peer for state in self.states if state.peer})


def message_text(label: str, payload: Type) -> str:
    if payload == UNIT:
        return label or "()"
    return f"{label}{payload}" if payload.kind == "tuple" else f"{label}({payload})"
