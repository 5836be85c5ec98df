"""The tree of a `.qmpst` file. Nodes compare by identity, so they can key tables.

Whatever can be long without being nested (statements, `else if`, `a + b + c`) is flat, so that
walking a tree recurses no deeper than the nesting limit.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import Type

_Class = TypeVar("_Class")


@dataclass_transform(eq_default=False, frozen_default=True)
def _node(cls: type[_Class]) -> type[_Class]:
    """A dataclass that only mypy holds frozen, since really freezing them slows every start."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` makes one up, slowly
    return dataclass(eq=False, repr=False, slots=True)(cls)


@_node
class Node:
    span: Span


@_node
class Name(Node):
    """An identifier; as an expression, a variable, a `param` or `pi`."""

    text: str


# Expressions


@_node
class Literal(Node):
    value: int | float | str | None


@_node
class OutputRef(Node):
    """`Role.name`, in an `expect`."""

    role: Name
    name: Name


@_node
class TupleExpr(Node):
    items: tuple[Expr, ...]  # two or more


@_node
class ListExpr(Node):
    items: tuple[Expr, ...]


@_node
class Unary(Node):
    operator: str  # "-" or "not"
    operand: Expr


@_node
class Chain(Node):
    """Binary operators of one precedence, applied from the left. `a ** b ** c` nests."""

    first: Expr
    rest: tuple[tuple[Name, Expr], ...]  # each operator, with its right operand


@_node
class Index(Node):
    sequence: Expr
    index: Expr


@_node
class Call(Node):
    """Of a `fn`, a built-in or a gate, looked up in that order."""

    function: Name
    arguments: tuple[Expr, ...]


Expr = Name | Literal | OutputRef | TupleExpr | ListExpr | Unary | Chain | Index | Call


# Processes


@_node
class New(Node):
    names: tuple[Name, ...]


@_node
class Assign(Node):
    targets: tuple[Name, ...]  # one takes the whole value, several take a tuple apart
    value: Expr


@_node
class Evaluate(Node):
    call: Call


@_node
class Send(Node):
    peer: Name
    label: Name
    payload: Expr  # the unit literal where it is left out


@_node
class Arm(Node):
    label: Name
    targets: tuple[Name, ...]
    body: Block


@_node
class Receive(Node):
    """`A ? label(x);` is a receive of one arm with an empty body."""

    peer: Name
    arms: tuple[Arm, ...]


@_node
class If(Node):
    cases: tuple[tuple[Expr, Block], ...]  # the `if`, then each `else if`
    otherwise: Block


@_node
class While(Node):
    condition: Expr
    body: Block


@_node
class For(Node):
    targets: tuple[Name, ...]
    items: Expr
    body: Block


@_node
class Break(Node):
    pass


@_node
class Parameter(Node):
    name: Name
    type: Type
    borrowed: bool = False


@_node
class Def(Node):
    name: Name
    parameters: tuple[Parameter, ...]
    body: Block


@_node
class DefGroup(Node):
    defs: tuple[Def, ...]


@_node
class Become(Node):
    target: Name
    arguments: tuple[Expr, ...]


@_node
class Output(Node):
    name: Name
    value: Expr


@_node
class End(Node):
    kept: tuple[Name, ...]


@_node
class Return(Node):
    value: Expr  # the unit literal where it is left out


Statement = (
    New | Assign | Evaluate | Send | Receive | If | While | For | Break
    | DefGroup | Become | Output | End | Return
)  # fmt: skip
Block = tuple[Statement, ...]


# Declarations


@_node
class Param(Node):
    name: Name
    type: Type
    default: Expr


@_node
class Function(Node):
    name: Name
    parameters: tuple[Parameter, ...]
    result: Type
    body: Block


@_node
class Role(Node):
    name: Name
    body: Block


@_node
class Expect(Node):
    text: str  # as written, without `expect` and `;`, on one line
    condition: Expr
    given: Expr | None
    probability: Expr | None


@_node
class Program:
    """All that a file declares beside its protocol."""

    params: tuple[Param, ...] = ()
    functions: tuple[Function, ...] = ()
    roles: tuple[Role, ...] = ()
    expects: tuple[Expect, ...] = ()
