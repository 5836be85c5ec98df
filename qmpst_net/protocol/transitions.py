"""The transitions of global types: what a run may do next."""

from __future__ import annotations

from collections.abc import Iterable

from qmpst_net.protocol.digraph import reachable
from qmpst_net.protocol.graph import END, GlobalType

Action = tuple[str, str, str]  # sender, receiver and label
PAIR = "<->"  # as the label of an action, whose two roles may then come in either order


class Residual:
    """What is left of a global type. Without branches, it is `end`."""

    __slots__ = ("branches", "roles")

    def __init__(self, roles: tuple[str, ...] = ()) -> None:
        self.roles = roles  # sender and receiver
        self.branches: dict[str, Residual] = {}

    @property
    def ended(self) -> bool:
        return not self.branches

    def after(self, action: Action) -> Residual | None:
        """The type after a transition, or None if it has no such transition."""
        return self._communicate(action) or self._in_context(action)

    def _communicate(self, action: Action) -> Residual | None:
        """The paper's rule for communication: the first interaction happens."""
        one, other, label = action
        due = self.roles == (one, other) or (label == PAIR and self.roles == (other, one))
        return self.branches.get(label) if due else None

    def _in_context(self, action: Action) -> Residual | None:
        """The paper's context rule: an interaction between others happens in every branch.

        It is read coinductively, so the action may pass a loop of others. It must still be able
        to arrive from everywhere, or a loop with no exit would allow any action at all.
        """

        def independent(term: Residual) -> bool:
            return not term.ended and action[0] not in term.roles and action[1] not in term.roles

        moved: dict[Residual, Residual] = {}
        before: dict[Residual, list[Residual]] = {}
        passed, arrivals = [], []
        for term in reachable([self], lambda t: t.branches.values() if independent(t) else ()):
            if independent(term):
                moved[term] = Residual(term.roles)
                passed.append(term)
                for following in term.branches.values():
                    before.setdefault(following, []).append(term)
            elif result := term._communicate(action):
                moved[term] = result
                arrivals.append(term)
            else:
                return None
        if len(reachable(arrivals, lambda term: before.get(term, ()))) < len(moved):
            return None
        for term in passed:
            moved[term].branches = {label: moved[t] for label, t in term.branches.items()}
        return moved[self]


def initial(graph: GlobalType) -> Residual:
    terms = {n: Residual((node.sender, node.receiver)) for n, node in enumerate(graph.nodes)}
    terms[END] = Residual()
    for number, node in enumerate(graph.nodes):
        terms[number].branches = {
            PAIR if node.pair else label: terms[b.next] for label, b in node.branches.items()
        }
    return terms[graph.start]


def is_path(graph: GlobalType, actions: Iterable[Action], *, to_end: bool = False) -> bool:
    """Whether the type can do the actions in this order and, with `to_end`, is then `end`."""
    term = initial(graph)
    for sender, receiver, label in actions:
        following = term.after((sender, receiver, label))
        if following is None:
            return False
        term = following
    return term.ended or not to_end
