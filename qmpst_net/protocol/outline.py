"""Turns an automaton back into nested blocks, for printing as a type or as a program.

What follows a choice is written once, after it. A node is repeated only where blocks and loops
cannot express the sharing.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qmpst_net.protocol.digraph import postorder
from qmpst_net.protocol.graph import END
from qmpst_net.protocol.local import LocalType
from qmpst_net.syntax.limits import room_for_nesting

_SHORT = 8  # a branch with fewer nodes reads best inside its choice


class Visit(NamedTuple):
    node: int
    branches: tuple[Block, ...]  # what each runs before it goes on to the next item


class Loop(NamedTuple):
    node: int  # the first of the body
    body: Block


class Jump(NamedTuple):
    node: int  # END, or that of the innermost enclosing loop with this node


Item = Visit | Loop | Jump
Block = list[Item]


class TangledError(Exception):
    """The blocks would nest too deep, or repeat too much."""


def outline(
    successors: Sequence[Sequence[int]], start: int, max_depth: int, may_stop: bool = True
) -> Block:
    """Unless it `may_stop`, it gets to END only by running off the block."""
    with room_for_nesting():
        block = _Outliner(successors, start, max_depth, may_stop).block(start, END, 0).items
        if _depth(block) > max_depth:
            raise TangledError
    return block


def local_outline(local: LocalType, max_depth: int) -> Block:
    node = [END if state.kind == "end" else number for number, state in enumerate(local.states)]
    successors = [[node[b.next] for b in state.branches.values()] for state in local.states]
    return outline(successors, node[0], max_depth)


def _depth(block: Block) -> int:
    deepest = 0
    for item in block:
        if isinstance(item, Loop):
            deepest = max(deepest, 1 + _depth(item.body))
        elif isinstance(item, Visit) and len(item.branches) > 1:
            deepest = max(deepest, 1 + max(map(_depth, item.branches)))
    return deepest


class _Written(NamedTuple):
    items: Block
    jumps: set[int]  # to nodes outside the block
    runs_on: bool


class _Outliner:
    def __init__(
        self, successors: Sequence[Sequence[int]], start: int, max_depth: int, may_stop: bool
    ) -> None:
        self.may_stop = may_stop
        self.successors = successors
        self.max_depth = max_depth
        self.budget = 10 * sum(map(len, successors)) + 20_000
        self.open: set[int] = set()  # the nodes that a jump could go back to
        self.joins: dict[int, int] = {}  # where the branches of a node meet again
        self.weight: dict[int, int] = {END: 0}  # how many nodes can be reached only through it
        if start != END:
            self.find_joins(self.forward_order(start))

    def forward_order(self, start: int) -> list[int]:
        """Every edge goes forward in it, except those that close a loop."""
        return postorder(start, lambda n: [t for t in self.successors[n] if t != END])[::-1]

    def find_joins(self, order: list[int]) -> None:
        """A node's join is the last meeting of paths that it immediately dominates."""
        rank = {node: position for position, node in enumerate(order)}
        sources: dict[int, list[int]] = {node: [] for node in order}
        for node in reversed(order):
            for following in self.successors[node]:
                if following != END and rank[following] > rank[node]:
                    sources[following].append(node)
        dominator: dict[int, int] = {}
        for node in order[1:]:
            common = sources[node][0]
            for other in sources[node][1:]:
                while common != other:
                    if rank[common] > rank[other]:
                        common = dominator[common]
                    else:
                        other = dominator[other]
            dominator[node] = common
            if len(sources[node]) > 1:
                self.joins[common] = node
        self.weight |= dict.fromkeys(order, 1)
        for node in reversed(order[1:]):
            self.weight[dominator[node]] += self.weight[node]

    def block(self, node: int, stop: int, depth: int) -> _Written:
        """From `node` until `stop`, which is what running off the block leads to."""
        if depth > self.max_depth:
            raise TangledError
        items: Block = []
        position: dict[int, int] = {}
        last_jump: dict[int, int] = {}  # the last item with a jump to each node
        runs_on = True
        while runs_on and node != stop:
            if node == END and not self.may_stop:
                raise TangledError
            if node == END or node in self.open:
                last_jump[node] = len(items)
                items.append(Jump(node))
                runs_on = False
                break
            self.budget -= len(self.successors[node])
            if self.budget < 0:
                raise TangledError
            self.open.add(node)
            position[node] = len(items)
            branches, following = self.branches(node, stop, depth)
            for branch in branches:
                last_jump |= dict.fromkeys(branch.jumps, len(items))
            items.append(Visit(node, tuple(branch.items for branch in branches)))
            node, runs_on = following, any(branch.runs_on for branch in branches)
        self.open -= position.keys()
        ends = {position[n]: (n, last) for n, last in last_jump.items() if n in position}
        return _Written(self.with_loops(items, ends), last_jump.keys() - position.keys(), runs_on)

    def branches(self, node: int, stop: int, depth: int) -> tuple[list[_Written], int]:
        """The branches of a node, and where those that run on go."""
        targets = self.successors[node]
        if len(set(targets)) == 1:
            return [_Written([], set(), True) for _ in targets], targets[0]
        join = self.joins.get(node)
        if join is not None and join not in self.open:
            return [self.block(target, join, depth + 1) for target in targets], join
        # If only one branch goes on, the rest of it can stand after the choice.
        main = max(targets, key=lambda t: 0 if t in self.open or t == stop else self.weight[t])
        if self.may_stop and self.weight[main] > _SHORT and main not in self.open and main != stop:
            # Nothing may run off these blocks, so even the end is spelt out.
            never = END - 1 if stop == END else stop
            others = [self.block(t, never, depth + 1) if t != main else None for t in targets]
            if not any(other and other.runs_on for other in others):
                return [other or _Written([], set(), True) for other in others], main
            return [other or self.block(main, stop, depth + 1) for other in others], stop
        return [self.block(target, stop, depth + 1) for target in targets], stop

    def with_loops(self, items: Block, ends: dict[int, tuple[int, int]]) -> Block:
        """Wrap each item that is jumped to in a loop, which closes after its last jump."""
        block: Block = []
        loops: list[tuple[int, Block]] = []  # the open ones: last item, and enclosing block
        for position, item in enumerate(items):
            if position in ends:
                node, last = ends[position]
                loops.append((last, block))
                if len(loops) > self.max_depth:
                    raise TangledError
                block.append(loop := Loop(node, []))
                block = loop.body
            block.append(item)
            while loops and loops[-1][0] <= position:
                block = loops.pop()[1]
        return block
