"""Walks over directed graphs that need no recursion."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import TypeVar

N = TypeVar("N", bound=Hashable)


def reachable(roots: Iterable[N], successors: Callable[[N], Iterable[N]]) -> list[N]:
    """In breadth-first order, the roots included."""
    order = list(dict.fromkeys(roots))
    seen = set(order)
    for node in order:
        for successor in successors(node):
            if successor not in seen:
                seen.add(successor)
                order.append(successor)
    return order


def postorder(root: N, successors: Callable[[N], Iterable[N]]) -> list[N]:
    """In the order in which a depth-first search leaves them, so the root is last."""
    order, seen = [], {root}
    path = [(root, iter(successors(root)))]
    while path:
        for successor in path[-1][1]:
            if successor not in seen:
                seen.add(successor)
                path.append((successor, iter(successors(successor))))
                break
        else:
            order.append(path.pop()[0])
    return order


def components(roots: Iterable[N], successors: Callable[[N], Iterable[N]]) -> Iterator[list[N]]:
    """The strongly connected components (Tarjan), each after all that it can reach."""
    low: dict[N, int] = {}
    done: set[N] = set()
    pending: list[N] = []
    for root in roots:
        if root in low:
            continue
        low[root] = 0
        pending.append(root)
        path = [(root, 0, iter(successors(root)))]
        while path:
            node, position, rest = path[-1]
            for successor in rest:
                if successor not in low:
                    low[successor] = len(pending)
                    path.append((successor, len(pending), iter(successors(successor))))
                    pending.append(successor)
                    break
                if successor not in done:
                    low[node] = min(low[node], low[successor])
            else:
                path.pop()
                if low[node] == position:
                    component = pending[position:]
                    del pending[position:]
                    done.update(component)
                    yield component
                else:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
