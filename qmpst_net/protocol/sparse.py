"""The few nodes that one role of many must look at, so that projecting all is near linear.

They are the role's own nodes, and the choices that decide which of those comes next. From any
other node, every path leads to the same one of these first. Compilers find the joins of a variable
in the same way (Cytron and others, 1991): here the graph is reversed, so the choices are the
iterated frontier of the role's nodes in the tree of post-dominators.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qmpst_net.protocol.digraph import components, postorder, reachable
from qmpst_net.protocol.graph import END


def find_shortcuts(successors: Sequence[Sequence[int]], max_work: int) -> Shortcuts | None:
    """None where the choices depend on each other so much that it takes more than `max_work`."""
    try:
        return Shortcuts(successors, max_work)
    except _TooDense:
        return None


class _TooDense(Exception):
    pass


class Shortcuts:
    def __init__(self, successors: Sequence[Sequence[int]], max_work: int) -> None:
        self.successors = successors
        self._work_left = max_work
        exits = [list(dict.fromkeys(targets)) for targets in successors]
        for group in components(range(len(exits)), lambda n: [t for t in exits[n] if t != END]):
            if set(group).issuperset(target for node in group for target in exits[node]):
                exits[group[0]].append(END)  # an endless loop would have no post-dominator
        parent = self._post_dominators(exits)
        self._frontier = self._frontiers(exits, parent)

        children: dict[int, list[int]] = {}
        for node in range(len(exits)):
            children.setdefault(parent[node], []).append(node)
        # A subtree has the ranks from its `_least` to that of its root.
        order = postorder(END, lambda node: children.get(node, ()))
        self._rank = {node: rank for rank, node in enumerate(order)}
        self._least: dict[int, int] = {}
        for node in order:
            self._least[node] = (
                self._least[children[node][0]] if node in children else self._rank[node]
            )

    def around(self, own: Iterable[int], start: int) -> tuple[dict[int, list[int]], int]:
        """The nodes that matter to a role, each with where its branches lead, and the first one."""
        kept = set(reachable(own, lambda node: self._frontier.get(node, ())))
        asked = {start, *(target for node in kept for target in self.successors[node])}
        nearest: dict[int, int] = {}
        above = [END]  # the kept post-dominators of the node at hand
        for node in sorted(kept | asked, key=self._rank.__getitem__, reverse=True):
            while self._rank[node] < self._least[above[-1]]:
                above.pop()
            if node in kept:
                above.append(node)
            nearest[node] = above[-1]
        return {n: [nearest[t] for t in self.successors[n]] for n in sorted(kept)}, nearest[start]

    def _post_dominators(self, exits: list[list[int]]) -> dict[int, int]:
        """The first node that all paths from each must pass (Cooper, Harvey and Kennedy, 2001)."""
        sources: dict[int, list[int]] = {}
        for node, targets in enumerate(exits):
            for target in targets:
                sources.setdefault(target, []).append(node)
        order = postorder(END, lambda node: sources.get(node, ()))
        rank = {node: position for position, node in enumerate(order)}
        parent = {END: END}
        settled = False
        while not settled:
            settled = True
            for node in reversed(order[:-1]):
                common, *others = (target for target in exits[node] if target in parent)
                for other in others:
                    while common != other:
                        self._spend()
                        if rank[common] < rank[other]:
                            common = parent[common]
                        else:
                            other = parent[other]
                if parent.get(node) != common:
                    parent[node], settled = common, False
        return parent

    def _frontiers(self, exits: list[list[int]], parent: dict[int, int]) -> dict[int, list[int]]:
        """For each node, the choices with one branch that must reach it and one that need not."""
        frontier: dict[int, list[int]] = {}
        for choice, targets in enumerate(exits):
            for node in targets:
                while node != parent[choice] and frontier.setdefault(node, [])[-1:] != [choice]:
                    self._spend()
                    frontier[node].append(choice)
                    node = parent[node]
        return frontier

    def _spend(self) -> None:
        self._work_left -= 1
        if self._work_left < 0:
            raise _TooDense
