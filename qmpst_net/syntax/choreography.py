"""The tree of a protocol (the paper's G) as written, in either `.qmpst` or Scribble."""

from __future__ import annotations

from typing import NamedTuple

from qmpst_net.syntax.source import Span
from qmpst_net.syntax.tree import Condition, Name, StaticFor, StaticIf
from qmpst_net.syntax.types import Type


class Alternative(NamedTuple):
    label: Name
    payload: Type
    body: Steps
    where: Condition | None = None


class Transmission(NamedTuple):
    """One message, or a choice among several."""

    span: Span
    sender: Name
    receiver: Name
    alternatives: tuple[Alternative, ...]
    pair: bool = False  # `A <-> B;`, with one empty alternative and no direction
    position: int = 0  # among the steps of an expanded protocol, whose places are in no order


class Multicast(NamedTuple):
    """A message or a choice for several roles, or for a slice. Expansion replaces it."""

    span: Span
    sender: Name
    receivers: tuple[Name, ...]
    alternatives: tuple[Alternative, ...]


class Rec(NamedTuple):
    span: Span
    name: Name
    body: Steps


class Continue(NamedTuple):
    span: Span
    name: Name


class Stop(NamedTuple):
    span: Span


class ChoiceAt(NamedTuple):
    """Scribble's choice, whose messages are known only after unfolding."""

    span: Span
    chooser: Name
    blocks: tuple[Steps, ...]


class Do(NamedTuple):
    """A call of a protocol. Expansion replaces those of `.qmpst`; Scribble's can be recursive."""

    span: Span
    protocol: Name
    roles: tuple[Name, ...]


Step = Transmission | Multicast | Rec | Continue | Stop | ChoiceAt | Do | StaticFor | StaticIf
Steps = tuple[Step, ...]


class Choreography(NamedTuple):
    name: Name
    body: Steps
    roles: tuple[Name, ...] | None = None  # only Scribble and `aux` protocols declare them
    aux: bool = False
