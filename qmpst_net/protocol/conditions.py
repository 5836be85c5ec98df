"""The condition on a message (`where`): its text, and when two of them are the same."""

from collections.abc import Mapping
from typing import Any

from qmpst_net.protocol.digraph import reachable
from qmpst_net.protocol.local import Where
from qmpst_net.syntax import tree
from qmpst_net.syntax.expression_text import expression_text
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.walk import descendants
from qmpst_net.wording import printable


def as_where(condition: tree.Condition) -> Where:
    """For a condition that has been expanded, so that its indices are values."""
    names = tuple(name.text if name else "" for name in condition.names)
    meaning = expression_text(condition.test, _positions(names))
    return Where(printable(expression_text(condition.test)), names, meaning, condition)


def called_functions(root: Any, functions: Mapping[str, tree.Function]) -> list[tree.Function]:
    """Those of the `functions` that a tree calls, directly or not."""

    def calls(node: Any) -> list[str]:
        names = (each.function.text for each in descendants(node) if isinstance(each, tree.Call))
        return [name for name in names if name in functions]

    return [functions[name] for name in reachable(calls(root), lambda name: calls(functions[name]))]


def fingerprint_of(where: Where, functions: Mapping[str, tree.Function]) -> str:
    """Its meaning with that of the fns that it calls, whatever file and line they stand on."""
    assert where.written
    called = called_functions(where.written, functions)
    numbers = {function.name.text: f"#fn{number}" for number, function in enumerate(called)}

    def spelt(node: Any) -> Any:
        if isinstance(node, tree.Call):
            return [numbers.get(node.function.text, node.function.text), spelt(node.arguments)]
        if isinstance(node, tree.Node):
            fields = (getattr(node, field) for field in node.__match_args__)
            return [type(node).__name__, *(spelt(f) for f in fields if not isinstance(f, Span))]
        return list(map(spelt, node)) if isinstance(node, tuple) else node

    bodies = [spelt((each.parameters, each.result, each.body)) for each in called]
    return repr([expression_text(where.written.test, _positions(where.names), numbers), bodies])


def _positions(names: tuple[str, ...]) -> dict[str, str]:
    """`#` stands for the payload, since no name can be spelt so."""
    return {name: "#" if len(names) == 1 else f"#[{n}]" for n, name in enumerate(names) if name}
