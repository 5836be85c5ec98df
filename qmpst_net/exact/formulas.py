"""How much of a claimed probability is rounding.

A product keeps its relative precision, however small it is. A difference does not:
`0.5 - cos(pi / 4) ** 2` comes to -1e-16, and means 0.
"""

from collections.abc import Mapping
from typing import Any

from qmpst_net.runtime.interpreter import Executable, evaluate
from qmpst_net.runtime.lowering import lower_expression
from qmpst_net.syntax import tree

_OF_A_TERM = 2.0**-50  # a few last places
_MAX_DEPTH = 16  # each level evaluates its operands afresh


def cancellation(
    program: tree.Program, formula: tree.Expr | None, params: Mapping[str, Any]
) -> float:
    """The absolute error that a formula's sums leave in its value, to first order."""

    def size(expr: tree.Expr) -> float:
        return float(abs(evaluate(Executable(lower_expression(program, expr)), params, {})))

    def error(expr: tree.Expr | None, depth: int) -> float:
        if not isinstance(expr, tree.Chain) or not depth:
            return 0.0
        if expr.rest[0][0].text in ("+", "-"):
            terms = [expr.first, *(term for _, term in expr.rest)]
            return sum(size(term) * _OF_A_TERM + error(term, depth - 1) for term in terms)
        if any(operator.text not in ("*", "/") for operator, _ in expr.rest):
            return 0.0
        value, slack = size(expr.first), error(expr.first, depth - 1)
        for operator, operand in expr.rest:
            factor, its = size(operand), error(operand, depth - 1)
            if operator.text == "*":
                value, slack = value * factor, slack * factor + value * its
            else:
                value, slack = value / factor, (slack + value / factor * its) / factor
        return slack

    return error(formula, _MAX_DEPTH)
