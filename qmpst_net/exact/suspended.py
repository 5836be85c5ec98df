"""A role at rest, and all of it that can still make a difference."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from qmpst_net.exact.liveness import Liveness
from qmpst_net.runtime.code import ANSWER, STACK
from qmpst_net.runtime.interpreter import Process, Request
from qmpst_net.runtime.values import Qubit, Seq

PAUSED: Request = ("pause",)


class MergeKey(NamedTuple):
    key: Hashable  # equal for two stops that act alike, if their qubits do
    qubits: tuple[int, ...]  # the role's references, in an order that the key fixes
    position: tuple[int, ...]  # rises as the role moves on, except around a loop
    live: frozenset[int]  # slots


class SuspendedRole:
    """It never changes, so that configurations can share it: only a copy of its process runs.

    `request` is the interpreter's, with a measurement's bits so far and the names of kept qubits
    after their kinds. `references` are those of the qubits that the request is about.
    """

    __slots__ = ("_merge_key", "process", "references", "request")

    def __init__(self, process: Process, request: Request, references: tuple[int, ...]) -> None:
        self.process = process
        self.request = request
        self.references = references
        self._merge_key: MergeKey | None = None

    def merge_key(self, liveness: Liveness) -> MergeKey:
        if self._merge_key is None:
            self._merge_key = self._distil(liveness)
        return self._merge_key

    def _distil(self, liveness: Liveness) -> MergeKey:
        process, request = self.process, self.request
        actor, frame, address = process.actor, process.frame, process.address
        returns, stack = [], frame[STACK]
        while stack:
            following, stack, _ = stack
            returns.append(following)
        live = frozenset[int]()
        if request == PAUSED:
            live = liveness.at(address, returns)
        elif request[0] != "end":
            live = liveness.at(address + 1, returns)
            if request[0] == "measure" and ANSWER not in live:
                request = request[:1]
            live -= {ANSWER}
        places = {reference: place for place, reference in enumerate(self.references)}
        values = tuple([value_key(frame[slot], actor.owned, places) for slot in sorted(live)])
        for qubit in actor.owned:
            places.setdefault(qubit._reference, len(places))
        calls = [following - 1 for following in reversed(returns)]
        position = (*calls, address, -len(self.references))
        outputs = repr(sorted(actor.outputs.items()))  # which tells 1 from 1.0
        key = (position, actor.monitor.at, request, values, outputs, len(places))
        return MergeKey(key, tuple(places), position, live)


def value_key(value: Any, owned: dict[Qubit, None], places: dict[int, int]) -> Hashable:
    """Qubits are known by the order in which they are met."""
    kind = type(value)
    if kind is Qubit:
        return (Qubit, places.setdefault(value._reference, len(places)) if value in owned else None)
    if kind is Seq:
        items = value._buffer[value._start : value._stop]
        if type(items) is range:
            return items
        if set(map(type, items)) <= {int}:
            return (Seq, *items)
        return (Seq, *[value_key(item, owned, places) for item in items])
    if kind is tuple:
        return (tuple, *[value_key(item, owned, places) for item in value])
    return (float, value) if kind is float else value  # 1 and 1.0 overflow differently
