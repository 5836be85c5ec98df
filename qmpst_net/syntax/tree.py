"""The tree of a `.qmpst` file. Nodes compare by identity, so they can key tables.

Whatever can be long without being nested (statements, `else if`, `a + b + c`) is flat, so that
walking a tree recurses no deeper than the nesting limit.
"""

from __future__ import annotations

from dataclasses import dataclass

from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import Type


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Node:
    span: Span


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Name(Node):
    """An identifier; as an expression, a variable, a `param` or `pi`."""

    text: str


# Expressions


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Literal(Node):
    value: int | float | str | None


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class OutputRef(Node):
    """`Role.name`, in an `expect`."""

    role: Name
    name: Name


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class TupleExpr(Node):
    items: tuple[Expr, ...]  # two or more


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class ListExpr(Node):
    items: tuple[Expr, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Unary(Node):
    operator: str  # "-" or "not"
    operand: Expr


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Chain(Node):
    """Binary operators of one precedence, applied from the left. `a ** b ** c` nests."""

    first: Expr
    rest: tuple[tuple[Name, Expr], ...]  # each operator, with its right operand


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Index(Node):
    sequence: Expr
    index: Expr


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Call(Node):
    """Of a `fn`, a built-in or a gate, looked up in that order."""

    function: Name
    arguments: tuple[Expr, ...]


Expr = Name | Literal | OutputRef | TupleExpr | ListExpr | Unary | Chain | Index | Call


# Processes


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class New(Node):
    names: tuple[Name, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Assign(Node):
    targets: tuple[Name, ...]  # one takes the whole value, several take a tuple apart
    value: Expr


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Evaluate(Node):
    call: Call


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Send(Node):
    peer: Name
    label: Name
    payload: Expr  # the unit literal where it is left out


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Arm(Node):
    label: Name
    targets: tuple[Name, ...]
    body: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Receive(Node):
    """`A ? label(x);` is a receive of one arm with an empty body."""

    peer: Name
    arms: tuple[Arm, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class If(Node):
    cases: tuple[tuple[Expr, Block], ...]  # the `if`, then each `else if`
    otherwise: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class While(Node):
    condition: Expr
    body: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class For(Node):
    targets: tuple[Name, ...]
    items: Expr
    body: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Break(Node):
    pass


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Parameter(Node):
    name: Name
    type: Type
    borrowed: bool = False


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Def(Node):
    name: Name
    parameters: tuple[Parameter, ...]
    body: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class DefGroup(Node):
    defs: tuple[Def, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Become(Node):
    target: Name
    arguments: tuple[Expr, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Output(Node):
    name: Name
    value: Expr


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class End(Node):
    kept: tuple[Name, ...]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Return(Node):
    value: Expr  # the unit literal where it is left out


Statement = (
    New | Assign | Evaluate | Send | Receive | If | While | For | Break
    | DefGroup | Become | Output | End | Return
)  # fmt: skip
Block = tuple[Statement, ...]


# Declarations


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Param(Node):
    name: Name
    type: Type
    default: Expr


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Function(Node):
    name: Name
    parameters: tuple[Parameter, ...]
    result: Type
    body: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Role(Node):
    name: Name
    body: Block


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Expect(Node):
    text: str  # as written, without `expect` and `;`, on one line
    condition: Expr
    given: Expr | None
    probability: Expr | None


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Program:
    """All that a file declares beside its protocol."""

    params: tuple[Param, ...] = ()
    functions: tuple[Function, ...] = ()
    roles: tuple[Role, ...] = ()
    expects: tuple[Expect, ...] = ()
