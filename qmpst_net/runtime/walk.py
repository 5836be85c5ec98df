"""What the lowering needs to know of a subtree."""

from collections.abc import Iterator
from typing import Any

from qmpst_net.syntax import tree


def children(node: tree.Expr) -> tuple[tree.Expr, ...]:
    match node:
        case tree.TupleExpr() | tree.ListExpr():
            return node.items
        case tree.Unary():
            return (node.operand,)
        case tree.Chain():
            return (node.first, *(operand for _, operand in node.rest))
        case tree.Index():
            return (node.sequence, node.index)
        case tree.Call():
            return node.arguments
    return ()


def _descendants(root: Any, skip: type | tuple[()] = ()) -> Iterator[tree.Node]:
    stack = [root]
    while stack:
        item = stack.pop()
        if type(item) is tuple:
            stack.extend(reversed(item))
        elif isinstance(item, tree.Node) and not isinstance(item, skip):
            yield item
            stack.extend(getattr(item, field) for field in reversed(item.__match_args__))


def assigned_names(body: tree.Block) -> Iterator[str]:
    """The variables that a body sets. Those of the `def`s inside it are their own."""
    for node in _descendants(body, skip=tree.DefGroup):
        if isinstance(node, tree.New):
            yield from (name.text for name in node.names)
        elif isinstance(node, tree.Assign | tree.Arm | tree.For):
            yield from (name.text for name in node.targets)


def mentioned_names(group: tree.DefGroup) -> list[str]:
    """Every name in the group: a few more than it reads, which does no harm."""
    names = (node.text for node in _descendants(group) if isinstance(node, tree.Name))
    return list(dict.fromkeys(names))
