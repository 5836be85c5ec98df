"""The least automaton for a local type, so that equal types have equal states."""

from collections import defaultdict
from collections.abc import Sequence

from qmpst_net.protocol.digraph import reachable
from qmpst_net.protocol.local import Branch, State


def minimise(states: Sequence[State]) -> tuple[State, ...]:
    """State 0 is the start, before and after; the rest are numbered breadth first."""
    block_of = _equivalence(states)
    member: dict[int, State] = {}
    for number, state in enumerate(states):
        member.setdefault(block_of[number], state)
    order = reachable(
        [block_of[0]], lambda block: [block_of[b.next] for b in member[block].branches.values()]
    )
    index = {block: number for number, block in enumerate(order)}
    return tuple(
        State(
            kind,
            peer,
            {
                label: Branch(b.payload, index[block_of[b.next]], b.where)
                for label, b in branches.items()
            },
            line,
        )
        for kind, peer, branches, line in map(member.__getitem__, order)
    )


def _equivalence(states: Sequence[State]) -> list[int]:
    """Hopcroft's refinement, which stays near linear on a long row of like messages."""
    incoming: list[list[tuple[str, int]]] = [[] for _ in states]
    by_offer: dict[object, set[int]] = defaultdict(set)
    # A large type is slow to hash, and many states can share it.
    payloads = {id(b.payload): b.payload for state in states for b in state.branches.values()}
    distinct: dict[object, int] = {}
    same = {key: distinct.setdefault(payload, key) for key, payload in payloads.items()}
    for number, (kind, peer, branches, _) in enumerate(states):
        messages = frozenset(
            (label, same[id(b.payload)], b.meaning) for label, b in branches.items()
        )
        by_offer[kind, peer, messages].add(number)
        for label, branch in branches.items():
            incoming[branch.next].append((label, number))
    blocks = list(by_offer.values())
    block_of = [0] * len(states)
    for block, members in enumerate(blocks):
        for number in members:
            block_of[number] = block

    splitters = list(range(len(blocks)))
    while splitters:
        sources: dict[str, list[int]] = defaultdict(list)
        for target in blocks[splitters.pop()]:
            for label, source in incoming[target]:
                sources[label].append(source)
        for alike in sources.values():
            touched: dict[int, set[int]] = defaultdict(set)
            for source in alike:
                touched[block_of[source]].add(source)
            for block, part in touched.items():
                if len(part) == len(blocks[block]):
                    continue
                blocks[block] -= part
                smaller = part
                if len(part) > len(blocks[block]):
                    smaller, blocks[block] = blocks[block], part
                for number in smaller:
                    block_of[number] = len(blocks)
                splitters.append(len(blocks))
                blocks.append(smaller)
    return block_of
