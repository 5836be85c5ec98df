"""Projection with full merge (the paper's Global Type Projection), computed on the graph.

A state of the local type is a set of places in the protocol that the role cannot tell apart.
Their offers are merged, and each label leads to the set of its continuations.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from qmpst_net.protocol.digraph import components
from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.local import Branch, LocalType, State
from qmpst_net.protocol.minimise import minimise
from qmpst_net.syntax.diagnostics import Budget, Finding
from qmpst_net.syntax.limits import MAX_DIAGNOSTICS, MAX_STATES
from qmpst_net.syntax.source import Span

Places = frozenset[int]
_LOOKAHEAD = 64
_FEW_ROLES = 16  # for so many, looking at every node is quicker than finding those that matter
_BRANCH_COST = 8  # in steps, since a branch is also stored and minimised


def project_all(
    graph: GlobalType, span: Span, budget: Budget, findings: list[Finding]
) -> dict[str, LocalType]:
    """The local type of each role that has one; `findings` grows for the others."""
    local_types = {}
    try:
        for view in _views(graph, span, budget):
            try:
                local_types[view.role] = _Projection(graph, view, span, budget).local_type()
            except _Unmergeable as conflict:
                from qmpst_net.protocol.conflicts import explain

                findings.append(explain(graph, view.role, *conflict.args))
                if len(findings) >= MAX_DIAGNOSTICS:
                    break
    except Finding as limit:
        findings.append(limit)
    return local_types


class _View(NamedTuple):
    """The protocol's graph, perhaps without the nodes that make no difference to the role."""

    role: str
    own: list[int]
    successors: dict[int, list[int]]  # in source order
    start: int


def _views(graph: GlobalType, span: Span, budget: Budget) -> Iterator[_View]:
    own: dict[str, list[int]] = {role: [] for role in graph.roles}
    for number, node in enumerate(graph.nodes):
        own[node.sender].append(number)
        own[node.receiver].append(number)
    successors, whole_cost = graph.successors(), len(graph.roles) * len(graph.nodes)
    shortcuts = None
    if len(graph.roles) > _FEW_ROLES:
        from qmpst_net.protocol.sparse import find_shortcuts

        shortcuts = find_shortcuts(successors, min(whole_cost, budget.left))
    if shortcuts is None:
        budget.spend(whole_cost, span)
        whole = dict(enumerate(successors))
        yield from (_View(role, own[role], whole, graph.start) for role in graph.roles)
        return
    for role in graph.roles:
        kept, start = shortcuts.around(own[role], graph.start)
        budget.spend(sum(map(len, kept.values())), span)
        yield _View(role, own[role], kept, start)


class _Unmergeable(Exception):
    """Holds two nodes, then a node and the role's labels that lead from there to both."""


class _Option(NamedTuple):
    branch: Branch  # for its payload and its condition
    places: Places  # where the label leads
    node: int  # one that has this label


class _Offer(NamedTuple):
    """What the role does next."""

    kind: str
    peer: str
    options: dict[str, _Option]
    node: int  # one that it comes from


class _Projection:
    def __init__(self, graph: GlobalType, view: _View, span: Span, budget: Budget) -> None:
        self.graph = graph
        self.role, own, self.successors, self.start = view
        self.span = span
        self.spend = partial(budget.spend, span=span)
        # A node's place is the role's own node, or the end, if only that can come next for the
        # role. Otherwise it is a fork, where others decide which of several places comes next.
        self.place = {number: number for number in [*own, END]}
        self.forks: dict[int, tuple[int, ...]] = {}  # each after those that it leads to
        self.find_places()
        self.offers = {number: self.own_offer(number) for number in own}
        self.offers[END] = _Offer("end", "", {}, END)
        self.covered: dict[int, list[int]] = {}  # some places whose offers a fork's offer merges

    def find_places(self) -> None:
        successors, place = self.successors, self.place
        others = [number for number in reversed(successors) if number not in place]

        def unplaced(number: int) -> list[int]:
            return [target for target in successors[number] if target not in place]

        known: dict[tuple[int, ...], int] = {}
        for component in components(others, unplaced):
            after = (target for number in component for target in successors[number])
            exits = tuple(dict.fromkeys(place[number] for number in after if number in place))
            if len(exits) > 1:
                found = known.setdefault(exits, component[0])
                self.forks[found] = exits
            else:
                found = exits[0] if exits else END  # a loop that the role never leaves is its end
            for number in component:
                place[number] = found

    def own_offer(self, number: int) -> _Offer:
        kind, peer, branches, _ = self.graph.nodes[number].seen_by(self.role)
        options = {
            label: _Option(branch, frozenset([self.place[after]]), number)
            for (label, branch), after in zip(
                branches.items(), self.successors[number], strict=True
            )
        }
        return _Offer(kind, peer, options, number)

    def local_type(self) -> LocalType:
        start = self.place[self.start]
        entries = {start}.union(
            *(o.places for f in self.offers.values() for o in f.options.values())
        )
        for fork in self.forks:
            if fork in entries:
                self.merge_fork(fork)

        sets = [frozenset([start])]
        numbers = {sets[0]: 0}
        came_from = [(0, "")]
        states: list[State] = []
        for number, places in enumerate(sets):  # grows on the way
            try:
                offer = self.merge(sorted(places))
            except _Unmergeable as conflict:
                labels = []
                while number:
                    number, label = came_from[number]
                    labels.append(label)
                raise _Unmergeable(*conflict.args, self.graph.start, labels[::-1]) from None
            self.spend(_BRANCH_COST * len(offer.options))
            branches = {}
            for label, (branch, after, _) in offer.options.items():
                if after not in numbers:
                    numbers[after] = len(sets)
                    sets.append(after)
                    came_from.append((number, label))
                branches[label] = Branch(branch.payload, numbers[after], branch.where)
            if len(sets) > MAX_STATES:
                message = f"{self.role} has more than the limit of {MAX_STATES:,} states"
                raise Finding("limit", message, self.span)
            line = 0 if offer.node == END else self.graph.nodes[offer.node].span.line
            states.append(State(offer.kind, offer.peer, branches, line))
        return LocalType(self.role, minimise(states))

    def merge_fork(self, fork: int) -> None:
        """The third case of projection: a role outside a choice merges its branches."""
        found, seen, stack = [], set(), [fork]
        while stack:
            place = stack.pop()
            if place not in seen:
                seen.add(place)
                if place in self.offers:
                    found.append(place)
                else:
                    stack += reversed(self.forks[place])
        self.spend(len(seen))
        self.covered[fork] = found[:_LOOKAHEAD]
        try:
            self.offers[fork] = self.merge(found)
        except _Unmergeable as conflict:
            raise _Unmergeable(*conflict.args, fork, []) from None

    def merge(self, places: list[int]) -> _Offer:
        """The full merge: sends and pairs must agree, and receives from one peer unite labels."""
        first, *rest = map(self.offers.__getitem__, places)
        if not rest:
            return first
        self.spend(sum([len(option.places) for offer in rest for option in offer.options.values()]))
        options = dict(first.options)
        shared: dict[str, list[int]] = defaultdict(list)  # where else a label can lead
        for offer in rest:
            if offer.kind != first.kind or offer.peer != first.peer:
                raise _Unmergeable(first.node, offer.node)
            if offer.kind == "send" and offer.options.keys() != options.keys():
                raise _Unmergeable(first.node, offer.node)
            for label, theirs in offer.options.items():
                mine = options.setdefault(label, theirs)
                one, other = mine.branch, theirs.branch
                if one.payload != other.payload or one.meaning != other.meaning:
                    raise _Unmergeable(mine.node, theirs.node)
                if mine is not theirs:
                    shared[label] += theirs.places
        self.spend(len(options))
        for label, targets in shared.items():
            branch, own, node = options[label]
            options[label] = _Option(branch, self.essential({*own, *targets}), node)
        return _Offer(first.kind, first.peer, options, first.node)

    def essential(self, places: set[int]) -> Places:
        """Drop places that a fork among them leads to anyway, as far as a short look shows.

        This changes no offer. It keeps the sets small along a row of optional messages.
        """
        if len(places) > 1:
            queue = [place for place in sorted(places) if place in self.covered]
            for fork in islice(queue, _LOOKAHEAD):
                if below := self.covered.get(fork):
                    places.difference_update(below)
                    queue += below
                    if len(places) == 1:
                        break
            self.spend(len(queue))
        return frozenset(places)
