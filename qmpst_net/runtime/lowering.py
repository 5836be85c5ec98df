"""From a role's tree to flat code. It accepts unchecked roles too, whose faults show when run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qmpst_net.runtime.code import ANSWER, FIRST_PARAM, Code, Term
from qmpst_net.runtime.operators import BUILTINS
from qmpst_net.syntax import tree
from qmpst_net.syntax.limits import room_for_nesting
from qmpst_net.syntax.types import Type, contains
from qmpst_net.syntax.walk import assigned_names, children, mentioned_names
from register_server.gates import SIGNATURES

_MAX_HEIGHT = 32  # of a term; a taller expression is cut up, so that running it never recurses far
_UNIT: Term = ("const", None)


def lower_role(program: tree.Program, role: tree.Role) -> Code:
    lowering = _Lowering(program)
    with room_for_nesting():
        lowering.process(lowering.scope((), role.body, lowering.outermost), role.body, role)
        return lowering.finish()


def lower_expression(program: tree.Program, expression: tree.Expr) -> Code:
    lowering = _Lowering(program)
    with room_for_nesting():
        term = lowering.term(lowering.scope((), (), lowering.outermost), expression)
        lowering.emit("result", expression, term)
        return lowering.finish()


class _Label:
    address = -1


class _Scope:
    """The variables of a role, a `def` or a `fn`, and those that it sees outside itself."""

    def __init__(self, variables: dict[str, int], outer: dict[str, Term]) -> None:
        self.variables = variables
        self.outer = outer
        self.defs: dict[str, tuple[tree.Def, _Label, _Scope]] = {}
        self.loop_exits: list[_Label] = []
        self.function: tree.Function | None = None

    def read(self, name: str) -> Term:
        if name in self.variables:
            return ("slot", self.variables[name])
        return self.outer.get(name) or ("fail", "unknown-name", f"`{name}` has no value")


class _Lowering:
    def __init__(self, program: tree.Program) -> None:
        self.params = tuple(param.name.text for param in program.params)
        self.outermost: dict[str, Term] = {"pi": ("const", math.pi)}
        self.outermost |= {name: ("slot", FIRST_PARAM + i) for i, name in enumerate(self.params)}
        self.functions = {function.name.text: function for function in program.functions}
        self.called: dict[str, tuple[_Label, _Scope]] = {}
        self.pending: list[tuple[tree.Def | tree.Function, _Label, _Scope]] = []
        self.instructions: list[tuple[Any, ...]] = []
        self.slots = FIRST_PARAM + len(self.params)
        self.heights: dict[tree.Expr, int] = {}

    def finish(self) -> Code:
        while self.pending:
            routine, entry, scope = self.pending.pop()
            self.place(entry)
            self.process(scope, routine.body, routine, skip=len(routine.parameters))

        def resolved(operand: Any) -> Any:
            if isinstance(operand, dict):
                return {label: target.address for label, target in operand.items()}
            return operand.address if isinstance(operand, _Label) else operand

        instructions = tuple(tuple(map(resolved, parts)) for parts in self.instructions)
        return Code(instructions, self.slots, self.params)

    def emit(self, opcode: str, node: tree.Node, *operands: Any) -> None:
        self.instructions.append((opcode, node.span.line, *operands))

    def place(self, label: _Label) -> None:
        label.address = len(self.instructions)

    def slot(self) -> int:
        self.slots += 1
        return self.slots - 1

    def scope(
        self, parameters: Sequence[tree.Parameter], body: tree.Block, outer: dict[str, Term]
    ) -> _Scope:
        names = [parameter.name.text for parameter in parameters] + list(assigned_names(body))
        return _Scope({name: self.slot() for name in dict.fromkeys(names)}, outer)

    def process(self, scope: _Scope, body: tree.Block, node: tree.Node, skip: int = 0) -> None:
        """A body. A variable that hides an outer name starts with that name's value."""
        for name, slot in list(scope.variables.items())[skip:]:
            if name in scope.outer:
                self.emit("set", node, (slot,), (scope.outer[name],))
        self.block(scope, body)
        if scope.function:
            self.instructions.append(("set", node.span.end_line, (ANSWER,), (_UNIT,)))
            self.instructions.append(("return", node.span.end_line))
        else:
            self.instructions.append(("end", node.span.end_line, (), ()))

    def block(self, scope: _Scope, body: tree.Block) -> None:
        visible = scope.defs
        for statement in body:
            self.statement(scope, statement)
        scope.defs = visible

    def statement(self, scope: _Scope, node: tree.Statement) -> None:
        match node:
            case tree.New():
                for name in node.names:
                    self.emit("new", name, scope.variables[name.text])
            case tree.Assign():
                self.bind(scope, node, node.targets, self.term(scope, node.value))
            case tree.Evaluate():
                if (term := self.term(scope, node.call)) != _UNIT:
                    self.stored(node, term)
            case tree.Send():
                term = self.term(scope, node.payload)
                self.emit("send", node, node.peer.text, node.label.text, term)
            case tree.Receive():
                self.receive(scope, node)
            case tree.If():
                self.conditional(scope, node)
            case tree.While() | tree.For():
                self.loop(scope, node)
            case tree.Break() if scope.loop_exits:
                self.emit("jump", node, scope.loop_exits[-1])
            case tree.DefGroup():
                self.define(scope, node)
            case tree.Become() if node.target.text in scope.defs:
                definition, entry, inner = scope.defs[node.target.text]
                self.pass_arguments(scope, node, definition, inner)
                self.emit("turn", node, entry)
            case tree.Become():
                self.stored(node, ("fail", "unknown-name", f"no def `{node.target.text}` is here"))
            case tree.Output():
                self.emit("output", node, node.name.text, self.term(scope, node.value))
            case tree.End():
                names = tuple(name.text for name in node.kept)
                self.emit("end", node, names, tuple(map(scope.read, names)))
            case tree.Return() if scope.function:
                term = _widened(scope.function.result, self.term(scope, node.value))
                self.emit("set", node, (ANSWER,), (term,))
                self.emit("return", node)
            case _:
                self.stored(node, ("fail", "syntax", "this statement has nothing to leave"))

    def bind(
        self, scope: _Scope, node: tree.Node, targets: Sequence[tree.Name], term: Term
    ) -> None:
        slots = tuple(scope.variables[target.text] for target in targets)
        if len(slots) == 1:
            self.emit("set", node, slots, (term,))
        elif slots:
            self.emit("unpack", node, slots, term)

    def receive(self, scope: _Scope, node: tree.Receive) -> None:
        entries, after = [_Label() for _ in node.arms], _Label()
        arms = {arm.label.text: entry for arm, entry in zip(node.arms, entries, strict=True)}
        self.emit("receive", node, node.peer.text)
        self.emit("take", node, node.peer.text, arms)
        for arm, entry in zip(node.arms, entries, strict=True):
            self.place(entry)
            self.bind(scope, arm, arm.targets, ("slot", ANSWER))
            self.block(scope, arm.body)
            if arm is not node.arms[-1]:
                self.emit("jump", arm, after)
        self.place(after)

    def conditional(self, scope: _Scope, node: tree.If) -> None:
        after = _Label()
        for condition, body in node.cases:
            otherwise = _Label()
            self.emit("unless", condition, self.term(scope, condition), otherwise)
            self.block(scope, body)
            self.emit("jump", node, after)
            self.place(otherwise)
        self.block(scope, node.otherwise)
        self.place(after)

    def loop(self, scope: _Scope, node: tree.While | tree.For) -> None:
        top, after = _Label(), _Label()
        if isinstance(node, tree.While):
            self.place(top)
            if (condition := self.term(scope, node.condition)) != ("const", 1):
                self.emit("unless", node.condition, condition, after)
        else:
            _, items = self.stored(node, self.term(scope, node.items))
            self.place(top)
            self.emit("next", node, items, ANSWER, after)
            self.bind(scope, node, node.targets, ("slot", ANSWER))
        scope.loop_exits.append(after)
        self.block(scope, node.body)
        scope.loop_exits.pop()
        self.emit("turn", node, top)
        self.place(after)

    def define(self, scope: _Scope, group: tree.DefGroup) -> None:
        """Copy what the group captures, as its defs see the values that variables have here."""
        outer = dict(scope.outer)
        for name in mentioned_names(group):
            if name in scope.variables:
                outer[name] = self.stored(group, scope.read(name))
        scope.defs = dict(scope.defs)
        for definition in group.defs:
            inner = self.scope(definition.parameters, definition.body, outer)
            inner.defs = scope.defs
            scope.defs[definition.name.text] = (definition, _Label(), inner)
            self.pending.append(scope.defs[definition.name.text])

    def pass_arguments(
        self,
        scope: _Scope,
        node: tree.Become | tree.Call,
        routine: tree.Def | tree.Function,
        inner: _Scope,
    ) -> None:
        terms = self.terms(scope, node.arguments)
        if len(terms) != len(routine.parameters):
            self.stored(node, _wrong_count(routine.name.text, len(routine.parameters)))
            return
        slots = tuple(inner.variables[parameter.name.text] for parameter in routine.parameters)
        types = [parameter.type for parameter in routine.parameters]
        self.emit("set", node, slots, tuple(map(_widened, types, terms)))

    def stored(self, node: tree.Node, term: Term) -> Term:
        """Evaluate a term now."""
        slot = self.slot()
        self.emit("set", node, (slot,), (term,))
        return ("slot", slot)

    def height(self, node: tree.Expr) -> int:
        """Of the term for an expression; past the limit if it needs instructions."""
        if node not in self.heights:
            height = 1 + max(map(self.height, children(node)), default=0)
            if isinstance(node, tree.Call) and not self.is_builtin(node.function.text):
                height += _MAX_HEIGHT
            self.heights[node] = height
        return self.heights[node]

    def is_builtin(self, name: str) -> bool:
        return name in BUILTINS and name not in self.functions

    def terms(self, scope: _Scope, nodes: Sequence[tree.Expr]) -> tuple[Term, ...]:
        """Left to right: what stands before an effect is evaluated before it."""
        last = max(
            (i for i, node in enumerate(nodes) if self.height(node) > _MAX_HEIGHT), default=0
        )
        terms = []
        for position, node in enumerate(nodes):
            term = self.term(scope, node)
            early = position < last and term[0] not in ("const", "slot")
            terms.append(self.stored(node, term) if early else term)
        return tuple(terms)

    def term(self, scope: _Scope, node: tree.Expr) -> Term:
        term = self.uncut_term(scope, node)
        if self.height(node) > _MAX_HEIGHT and term[0] not in ("const", "slot"):
            return self.stored(node, term)
        return term

    def uncut_term(self, scope: _Scope, node: tree.Expr) -> Term:
        match node:
            case tree.Name():
                return scope.read(node.text)
            case tree.Literal():
                return ("const", node.value)
            case tree.OutputRef():
                return ("output", f"{node.role.text}.{node.name.text}")
            case tree.TupleExpr():
                return ("tuple", self.terms(scope, node.items))
            case tree.ListExpr():
                return ("list", self.terms(scope, node.items))
            case tree.Unary():
                return ("unary", node.operator, self.term(scope, node.operand))
            case tree.Index():
                return ("index", *self.terms(scope, (node.sequence, node.index)))
            case tree.Chain():
                return self.chain(scope, node)
            case tree.Call():
                return self.call(scope, node)

    def chain(self, scope: _Scope, node: tree.Chain) -> Term:
        first = self.term(scope, node.first)
        if self.height(node) <= _MAX_HEIGHT:
            return ("chain", first, tuple((op.text, self.term(scope, e)) for op, e in node.rest))
        value, after = self.stored(node, first), _Label()
        for operator, operand in node.rest:
            if operator.text in ("and", "or"):
                go_on = value if operator.text == "and" else ("unary", "not", value)
                self.emit("unless", operator, go_on, after)
            step = ("chain", value, ((operator.text, self.term(scope, operand)),))
            self.emit("set", operator, (value[1],), (step,))
        self.place(after)
        return value

    def call(self, scope: _Scope, node: tree.Call) -> Term:
        name = node.function.text
        if name in self.functions:
            entry, inner = self.function(name)
            self.pass_arguments(scope, node, self.functions[name], inner)
            self.emit("call", node, entry)
            return self.stored(node, ("slot", ANSWER))
        terms = self.terms(scope, node.arguments)
        if name in BUILTINS:
            return ("builtin", name, terms)
        if name == "meas":
            measured = self.stored(node, terms[0] if len(terms) == 1 else ("tuple", terms))
            self.emit("measure", node, measured)
            self.emit("shape", node, measured[1], measured)
            return measured
        if name == "random":
            self.emit("random", node, terms[0] if len(terms) == 1 else _wrong_count(name, 1))
            return self.stored(node, ("slot", ANSWER))
        if name.lower() in SIGNATURES:
            gate, numbers, _ = SIGNATURES[name.lower()]
            self.emit("gate", node, gate, terms[:numbers], terms[numbers:])
            return _UNIT
        return ("fail", "unknown-name", f"there is no function or gate `{name}`")

    def function(self, name: str) -> tuple[_Label, _Scope]:
        if name not in self.called:
            function = self.functions[name]
            scope = self.scope(function.parameters, function.body, self.outermost)
            scope.function = function
            self.called[name] = (_Label(), scope)
            self.pending.append((function, *self.called[name]))
        return self.called[name]


def _widened(type_: Type, term: Term) -> Term:
    return ("widen", type_, term) if contains(type_, "real") else term


def _wrong_count(name: str, count: int) -> Term:
    return ("fail", "type-mismatch", f"`{name}` takes {count} arguments")
