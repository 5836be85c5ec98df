"""The tree of a protocol (the paper's G) as written, in either `.qmpst` or Scribble."""

from __future__ import annotations

from typing import NamedTuple

from qmpst_net.syntax.source import Span
from qmpst_net.syntax.tree import Name
from qmpst_net.syntax.types import Type


class Alternative(NamedTuple):
    label: Name
    payload: Type
    body: Steps


class Transmission(NamedTuple):
    """One message, or a choice among several."""

    span: Span
    sender: Name
    receiver: Name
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
    """Scribble's call of a protocol."""

    span: Span
    protocol: Name
    roles: tuple[Name, ...]


Step = Transmission | Rec | Continue | Stop | ChoiceAt | Do
Steps = tuple[Step, ...]


class Choreography(NamedTuple):
    name: Name
    body: Steps
    roles: tuple[Name, ...] | None = None  # only Scribble declares them
    aux: bool = False
