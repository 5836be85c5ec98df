"""The tree of a `.qmpst` file. Nodes compare by identity, so they can key tables.

Whatever can be long without being nested (statements, `else if`, `a + b + c`) is flat, so that
walking a tree recurses no deeper than the nesting limit.

A few nodes are marked *written*: expansion replaces them, so nothing after it meets one. Those
marked *expanded* have no syntax of their own, and come from expansion alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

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


@_node
class Member(Name):
    """Written: `Node[e]`, where a role is named. It becomes the `Name` "Node[3]"."""

    index: Expr


@_node
class Members(Name):
    """Written: `Node[a:b]`, where several roles are named."""

    start: Expr | None
    stop: Expr | None


# Expressions


@_node
class Literal(Node):
    value: int | float | str | None


@_node
class Constant(Node):
    """Expanded: an index, with its run-time value and the type of its list's items."""

    value: Any
    type: Type


@_node
class OutputRef(Node):
    """`Role.name`, in an `expect` or a `metric`."""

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
class Slice(Node):
    sequence: Expr
    start: Expr | None
    stop: Expr | None


@_node
class Comprehension(Node):
    """`[item for targets in items if condition]`. The targets are local to it."""

    item: Expr
    targets: tuple[Name, ...]
    items: Expr
    condition: Expr | None


@_node
class Shared(Node):
    """Expanded: the payload of a broadcast, which is copied, and so cannot hold a qubit."""

    value: Expr


@_node
class Call(Node):
    """Of a `fn`, a built-in or a gate, looked up in that order."""

    function: Name
    arguments: tuple[Expr, ...]


Expr = (
    Name | Literal | Constant | OutputRef | TupleExpr | ListExpr | Unary | Chain | Index | Slice
    | Comprehension | Shared | Call
)  # fmt: skip


# Processes


@_node
class New(Node):
    names: tuple[Name, ...]
    peer: Name | None = None  # in `new a, b with B;`, each is half of a pair with that role


@_node
class Assign(Node):
    targets: tuple[Name, ...]  # one takes the whole value, several take a tuple or a list apart
    value: Expr


@_node
class Update(Node):
    """`xs[i] = e;`, or `rows[i][j] = e;`."""

    target: Name
    indexes: tuple[Expr, ...]
    value: Expr


@_node
class Spread(Node):
    """Expanded: gives each target, of any number, one item of the other list in an unrolled `zip`.

    A list of another length stops the run.
    """

    targets: tuple[Name, ...]
    items: Expr


@_node
class Talk(Node):
    """Expanded: a call of a fn that talks, as a statement or as the right side of an assignment.

    `function` is a copy for these peers. Its `role` parameters are `unit`, and are given `()`.
    """

    targets: tuple[Name, ...]  # none where the call is a statement
    call: Call
    function: Function


@_node
class Evaluate(Node):
    call: Call


@_node
class Send(Node):
    peer: Name
    label: Name
    payload: Expr  # the unit literal where it is left out


@_node
class Broadcast(Node):
    """Written: a send to several roles, or to a slice."""

    peers: tuple[Name, ...]
    label: Name
    payload: Expr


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
class Unrolled(Node):
    """Expanded: the turns of a static `for`, one after another, or the kept arm of an `if`."""

    blocks: tuple[Block, ...]
    is_loop: bool  # whether a `break` inside leaves this, not a loop around it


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
    New | Assign | Update | Spread | Talk | Evaluate | Send | Broadcast | Receive
    | If | While | For | Unrolled | Break | DefGroup | Become | Output | End | Return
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
    imported: bool = False  # from a library, which sees no param of its importer's


@_node
class Role(Node):
    name: Name
    body: Block
    index: Name | None = None  # written: in `role Node[i in xs]` it is `i`,
    members: Expr | None = None  # and this is `xs`; in `role Node[e]` this is `e`


@_node
class Expect(Node):
    text: str  # as written, without `expect` and `;`, on one line
    condition: Expr
    given: Expr | None
    probability: Expr | None


@_node
class Metric(Node):
    name: Name
    value: Expr
    given: Expr | None


@_node
class Condition(Node):
    """The `where` of a message."""

    names: tuple[Name | None, ...]  # one for each part of the payload as written
    test: Expr
    imported: bool = False  # as for a fn


@_node
class NetworkTerm(Node):
    """`WHERE : KIND = value`. WHERE is `site`, `site@A`, `site@A/B`, or `A/B` with no site."""

    site: Name | None
    roles: tuple[Name, ...]
    kind: Name
    value: Expr


@_node
class StaticFor(Node):
    """Written: a `for` around a protocol's steps or a network's terms."""

    targets: tuple[Name, ...]
    items: Expr
    body: tuple[Any, ...]


@_node
class StaticIf(Node):
    """Written: an `if` around a protocol's steps or a network's terms."""

    cases: tuple[tuple[Expr, tuple[Any, ...]], ...]
    otherwise: tuple[Any, ...]


@_node
class Network(Node):
    """Written: the block. Its terms go to `Program.terms`."""

    body: tuple[NetworkTerm | StaticFor | StaticIf, ...]


@_node
class Import(Node):
    path: str


@_node
class Program:
    """All that a file declares beside its protocol."""

    params: tuple[Param, ...] = ()
    functions: tuple[Function, ...] = ()  # after expansion, only those that do not talk
    roles: tuple[Role, ...] = ()
    expects: tuple[Expect, ...] = ()
    metrics: tuple[Metric, ...] = ()
    networks: tuple[Network, ...] = ()  # written
    terms: tuple[NetworkTerm, ...] = ()  # expanded
