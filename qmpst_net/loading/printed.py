"""Reads a param's value in the form that results print it, as text or as JSON."""

import ast
import json
import warnings
from typing import Any

from qmpst_net.runtime.code import FIRST_PARAM, Code
from qmpst_net.runtime.payloads import Mismatch, classical
from qmpst_net.syntax import tree
from qmpst_net.syntax.types import Type


def read_printed(type_: Type, text: str) -> Code | None:
    """None unless the text is such a value, and of that type."""
    for read in (json.loads, ast.literal_eval):
        try:
            with warnings.catch_warnings(action="ignore"):  # Python's own, about the text
                value = read(text)
            if not _has_bool(value):
                return Code((("result", 1, ("const", classical(type_, value))),), FIRST_PARAM, ())
        except (Mismatch, ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            pass
    return None


def with_tuples(type_: Type, expr: tree.Expr) -> tree.Expr:
    """Results print a tuple in square brackets, so those are read as one where the type has one."""
    if not isinstance(expr, tree.ListExpr | tree.TupleExpr):
        return expr
    if type_.kind == "tuple" and len(expr.items) == len(type_.parts):
        return tree.TupleExpr(expr.span, tuple(map(with_tuples, type_.parts, expr.items)))
    if type_.kind == "list" and isinstance(expr, tree.ListExpr):
        items = tuple(with_tuples(type_.parts[0], item) for item in expr.items)
        return tree.ListExpr(expr.span, items)
    return expr


def _has_bool(value: Any) -> bool:
    """No result prints one, and the language has its own word on `true`."""
    return type(value) is bool or (isinstance(value, list | tuple) and any(map(_has_bool, value)))
