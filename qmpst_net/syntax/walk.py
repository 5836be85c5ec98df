"""What lowering and folding need to know of a subtree."""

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
    return _bound(_descendants(body, skip=tree.DefGroup))


def mentioned_names(group: tree.DefGroup) -> list[str]:
    """Every name in the group: a few more than it reads, which does no harm."""
    names = (node.text for node in _descendants(group) if isinstance(node, tree.Name))
    return list(dict.fromkeys(names))


def bound_names(routine: tree.Role | tree.Function) -> Iterator[str]:
    """A name for each place that sets a variable, with the parameters and the `def`s."""
    return _bound(_descendants(routine))


def _bound(nodes: Iterator[tree.Node]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, tree.New):
            yield from (name.text for name in node.names)
        elif isinstance(node, tree.Assign | tree.Arm | tree.For):
            yield from (name.text for name in node.targets)
        elif isinstance(node, tree.Parameter):
            yield node.name.text
