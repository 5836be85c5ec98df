"""A Scribble protocol as `.qmpst`, with its calls kept wherever the language can say them.

It can unless the callee is recursive, or the call is the first thing that a branch does: a `.qmpst`
choice spells out the message that announces each branch. Other calls are written out in full.
"""

from collections.abc import Hashable, Mapping, Sequence

from qmpst_net.protocol.building import build
from qmpst_net.protocol.digraph import components, reachable
from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.printing import Listing, file_text, global_text, listing_of
from qmpst_net.syntax.choreography import (
    Alternative,
    ChoiceAt,
    Choreography,
    Continue,
    Do,
    Rec,
    Step,
    Steps,
    Transmission,
)
from qmpst_net.syntax.diagnostics import Budget
from qmpst_net.syntax.limits import MAX_STATEMENTS, room_for_nesting
from qmpst_net.syntax.tree import Name
from qmpst_net.syntax.types import UNIT
from qmpst_net.syntax.walk import descendants
from qmpst_net.syntax.words import written_name

_CALL = "do "  # starts the label of a message that stands for a call; no real label has a space
_MAX_CHAIN = 20  # of calls that are kept inside each other, or that hand on the start of a branch


def scribble_text(protocols: Sequence[Choreography], graph: GlobalType) -> str:
    """`graph` is that of the chosen protocol, which has been checked with all that it calls."""
    with room_for_nesting():
        listings = _Converter(protocols, graph.name).listings()
    return file_text(graph, listings) if len(listings) > 1 else global_text(graph)


class _Converter:
    def __init__(self, protocols: Sequence[Choreography], main: str) -> None:
        self.main = main
        self.protocols = {protocol.name.text: protocol for protocol in protocols}
        self.callees = {
            name: [
                step.protocol.text
                for step in descendants(each.body, also=Do)
                if isinstance(step, Do)
            ]
            for name, each in self.protocols.items()
        }
        self.budget = Budget("converting", 2 * MAX_STATEMENTS)
        self.written: dict[str, Listing] = {}  # the protocols that can stand on their own
        self.kept: dict[str, list[str]] = {}  # the calls in each of those
        self.depth: dict[str, int] = {}

    def listings(self) -> list[Listing]:
        """The main protocol, then those that it still calls. Empty if it cannot be written so."""
        groups = list(components([self.main], self.callees.__getitem__))
        opening = _opening_calls([self.protocols[name] for group in groups for name in group])
        if opening is None:
            return []
        marked: dict[str, Choreography] = {}
        for group in groups:  # each after those that it calls
            for name in group:
                body = self.marked(self.protocols[name].body, opening)
                marked[name] = self.protocols[name]._replace(body=body)
            if self.main in group:
                self.write(self.main, marked)
            elif len(group) == 1 and group[0] not in self.callees[group[0]]:
                self.write(group[0], marked)
        if self.main not in self.written:
            return []
        return [self.written[name] for name in reachable([self.main], self.kept.__getitem__)]

    def marked(self, steps: Steps, opening: set[Hashable]) -> Steps:
        """With a call that stays as a row of messages, from its first role to each other one.

        So unfolding the calls around it renames its roles, and finds the loops that it lies in.
        """
        result: list[Step] = []
        for step in steps:
            if isinstance(step, Rec):
                step = step._replace(body=self.marked(step.body, opening))
            elif isinstance(step, ChoiceAt):
                step = step._replace(blocks=tuple(self.marked(b, opening) for b in step.blocks))
            if (
                isinstance(step, Do)
                and step.protocol.text in self.written
                and id(step) not in opening
            ):
                only = (Alternative(Name(step.span, _CALL + step.protocol.text), UNIT, ()),)
                result += [
                    Transmission(step.span, step.roles[0], to, only) for to in step.roles[1:]
                ]
            else:
                result.append(step)
        return tuple(result)

    def write(self, name: str, marked: Mapping[str, Choreography]) -> None:
        graph = build(marked[name], marked, self.budget, []) if self.budget.left > 0 else None
        if graph is None or not graph.nodes:
            return
        successors = graph.successors()
        calls, callees = {}, []
        for number in reachable([graph.start], lambda n: successors[n] if n != END else ()):
            label = next(iter(graph.nodes[number].branches)) if number != END else ""
            if label.startswith(_CALL):
                callees.append(label.removeprefix(_CALL))
                roles = [graph.nodes[number].sender, graph.nodes[number].receiver]
                for _ in (self.protocols[callees[-1]].roles or ())[2:]:
                    (following,) = successors[number]
                    roles.append(graph.nodes[following].receiver)
                    successors[number] = successors[following]
                calls[number] = (
                    f"do {written_name(callees[-1])}({', '.join(map(written_name, roles))})"
                )
        depth = 1 + max((self.depth[callee] for callee in callees), default=0)
        if name != self.main and depth > _MAX_CHAIN:
            return
        if listing := listing_of(graph, successors, calls, aux=name != self.main):
            self.written[name], self.kept[name], self.depth[name] = listing, callees, depth


def _opening_calls(protocols: Sequence[Choreography]) -> set[Hashable] | None:
    """With the `id` of each call that a branch can come to before its first message."""
    # It also holds each loop, and each protocol's entry and exit, of which that is true.
    reached: set[Hashable] = set()

    def walk(steps: Steps, silent: bool, loops: dict[str, int]) -> bool:
        for step in steps:
            match step:
                case ChoiceAt():
                    silent = sum(walk(block, True, loops) for block in step.blocks) > 0
                case Rec():
                    inner = loops | {step.name.text: id(step)}
                    silent = walk(step.body, silent or id(step) in reached, inner)
                case Continue() if silent:
                    reached.add(loops[step.name.text])
                    silent = False
                case Do():
                    reached.update([id(step), ("entry", step.protocol.text)] if silent else ())
                    silent = ("exit", step.protocol.text) in reached
                case _:
                    silent = False
        return silent

    for _ in range(_MAX_CHAIN):
        known = len(reached)
        for name, body, _roles, _aux in protocols:
            if walk(body, ("entry", name.text) in reached, {}):
                reached.add(("exit", name.text))
        if len(reached) == known:
            return reached
    return None
