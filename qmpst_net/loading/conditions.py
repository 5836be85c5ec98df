"""Lowers the conditions in local types, since a role's worker never sees a tree."""

from collections.abc import Mapping
from dataclasses import replace

from qmpst_net.protocol.conditions import called_functions
from qmpst_net.protocol.local import Branch, LocalType, Where
from qmpst_net.runtime.conditions import PAYLOAD, PayloadTest
from qmpst_net.runtime.lowering import lower_expression
from qmpst_net.syntax import tree
from qmpst_net.syntax.types import BIT, UNIT
from qmpst_net.syntax.walk import descendants

_FUNCTION = "#where"


def with_tests(program: tree.Program, local_types: Mapping[str, LocalType]) -> dict[str, LocalType]:
    functions = {function.name.text: function for function in program.functions}
    lowered: dict[Where, Where] = {}

    def tested(branch: Branch) -> Branch:
        if not (where := branch.where):
            return branch
        if where not in lowered:
            assert where.written
            called = called_functions(where.written, functions)
            test = _test(replace(program, functions=tuple(called)), where.written)
            lowered[where] = where._replace(written=None, test=test)
        return branch._replace(where=lowered[where])

    def converted(local: LocalType) -> LocalType:
        states = (
            state._replace(branches={label: tested(b) for label, b in state.branches.items()})
            for state in local.states
        )
        return LocalType(local.role, tuple(states))

    return {role: converted(local) for role, local in local_types.items()}


def _test(program: tree.Program, condition: tree.Condition) -> PayloadTest:
    """It runs as a fn of the parts, so that their names hide no param from the fns it calls."""
    span = condition.span
    payload = tree.Name(span, PAYLOAD)
    parameters: list[tree.Parameter] = []
    parts: list[tree.Expr] = []
    for position, name in enumerate(condition.names):
        if name:
            parameters.append(tree.Parameter(span, name, UNIT))  # the monitor has converted it
            whole = len(condition.names) == 1
            parts.append(
                payload if whole else tree.Index(span, payload, tree.Literal(span, position))
            )
    call = tree.Call(span, tree.Name(span, _FUNCTION), tuple(parts))
    body = (tree.Return(span, condition.test),)
    function = tree.Function(span, call.function, tuple(parameters), BIT, body, condition.imported)
    functions = (*program.functions, function)
    params = (*program.params, tree.Param(span, payload, UNIT, payload))
    code = lower_expression(tree.Program(params, functions), call)
    read = {name for each in functions if not each.imported for name in _names_read(each)}
    return PayloadTest(code, tuple(p.name.text for p in program.params if p.name.text in read))


def _names_read(function: tree.Function) -> set[str]:
    names = {node.text for node in descendants(function.body) if isinstance(node, tree.Name)}
    return names - {parameter.name.text for parameter in function.parameters}
