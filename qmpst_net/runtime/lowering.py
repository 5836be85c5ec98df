"""From a role's tree to flat code. It accepts unchecked roles too, whose faults show when run."""

from __future__ import annotations

from typing import Any

from qmpst_net.runtime.code import ANSWER, Code, Term
from qmpst_net.runtime.expression_lowering import (
    UNIT_TERM,
    ExpressionLowering,
    Label,
    Scope,
    widened,
)
from qmpst_net.runtime.operators import APART, SPREAD, UPDATE
from qmpst_net.syntax import tree
from qmpst_net.syntax.limits import room_for_nesting
from qmpst_net.syntax.walk import mentioned_names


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


class _Lowering(ExpressionLowering):
    """Lowers statements, and the routines that they reach."""

    def finish(self) -> Code:
        while self.pending:
            routine, entry, scope = self.pending.pop()
            self.place(entry)
            self.process(scope, routine.body, routine, skip=len(routine.parameters))

        def resolved(operand: Any) -> Any:
            if isinstance(operand, dict):
                return {label: target.address for label, target in operand.items()}
            return operand.address if isinstance(operand, Label) else operand

        instructions = tuple(tuple(map(resolved, parts)) for parts in self.instructions)
        return Code(instructions, self.slots, self.params)

    def process(self, scope: Scope, body: tree.Block, node: tree.Node, skip: int = 0) -> None:
        """A body. A variable that hides an outer name starts with that name's value."""
        for name, slot in list(scope.variables.items())[skip:]:
            if name in scope.outer:
                self.emit("set", node, (slot,), (scope.outer[name],))
        self.block(scope, body)
        if scope.function:
            self.instructions.append(("set", node.span.end_line, (ANSWER,), (UNIT_TERM,)))
            self.instructions.append(("return", node.span.end_line))
        else:
            self.instructions.append(("end", node.span.end_line, (), ()))

    def block(self, scope: Scope, body: tree.Block) -> None:
        visible = scope.defs
        for statement in body:
            self.statement(scope, statement)
        scope.defs = visible

    def statement(self, scope: Scope, node: tree.Statement) -> None:
        match node:
            case tree.New():
                for name in node.names:
                    if node.peer:
                        self.emit("entangle", name, scope.variables[name.text], node.peer.text)
                    else:
                        self.emit("new", name, scope.variables[name.text])
            case tree.Assign():
                term = self.term(scope, node.value)
                self.assign(scope, node, term, is_tuple=self.is_tuple(node.value))
            case tree.Update():
                parts = self.terms(scope, (node.value, node.target, *node.indexes))
                self.bind(scope, node, (node.target,), ("builtin", UPDATE, parts))
            case tree.Spread():
                slots = tuple(scope.variables[target.text] for target in node.targets)
                parts = (self.term(scope, node.items), ("const", len(slots)))
                self.emit("unpack", node, slots, ("builtin", SPREAD, parts))
            case tree.Talk():
                term = self.call_of(scope, node.function, node.call)
                self.assign(scope, node, term, is_tuple=node.function.result.kind == "tuple")
            case tree.Unrolled():
                self.unrolled(scope, node)
            case tree.Evaluate():
                if (term := self.term(scope, node.call)) != UNIT_TERM:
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
                term = widened(scope.function.result, self.term(scope, node.value))
                self.emit("set", node, (ANSWER,), (term,))
                self.emit("return", node)
            case _:
                self.stored(node, ("fail", "syntax", "this statement has nothing to leave"))

    def assign(
        self, scope: Scope, node: tree.Assign | tree.Talk, term: Term, *, is_tuple: bool
    ) -> None:
        if len(node.targets) > 1 and not is_tuple:
            term = ("builtin", APART, (term, ("const", len(node.targets))))
        self.bind(scope, node, node.targets, term)

    def is_tuple(self, node: tree.Expr) -> bool:
        """Whether it surely is one, so that taking it apart cannot fail."""
        if not isinstance(node, tree.Call):
            return isinstance(node, tree.TupleExpr)
        name = node.function.text
        if name in self.functions:
            return self.functions[name].result.kind == "tuple"
        return name == "pop" or (name == "meas" and len(node.arguments) > 1)

    def unrolled(self, scope: Scope, node: tree.Unrolled) -> None:
        around, after = scope.loop_exits, Label()
        if node.is_loop:
            scope.loop_exits = [after]
        for block in node.blocks:
            self.block(scope, block)
        scope.loop_exits = around
        self.place(after)

    def receive(self, scope: Scope, node: tree.Receive) -> None:
        entries, after = [Label() for _ in node.arms], Label()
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

    def conditional(self, scope: Scope, node: tree.If) -> None:
        after = Label()
        for condition, body in node.cases:
            otherwise = Label()
            self.emit("unless", condition, self.term(scope, condition), otherwise)
            self.block(scope, body)
            self.emit("jump", node, after)
            self.place(otherwise)
        self.block(scope, node.otherwise)
        self.place(after)

    def loop(self, scope: Scope, node: tree.While | tree.For) -> None:
        top, after = Label(), Label()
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

    def define(self, scope: Scope, group: tree.DefGroup) -> None:
        """Copy what the group captures, as its defs see the values that variables have here."""
        outer = dict(scope.outer)
        for name in mentioned_names(group):
            if name in scope.variables:
                outer[name] = self.stored(group, scope.read(name))
        scope.defs = dict(scope.defs)
        for definition in group.defs:
            inner = self.scope(definition.parameters, definition.body, outer)
            inner.defs = scope.defs
            scope.defs[definition.name.text] = (definition, Label(), inner)
            self.pending.append(scope.defs[definition.name.text])
