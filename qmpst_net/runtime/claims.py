"""`expect`s, ready to be held against outputs."""

from collections.abc import Iterable, Mapping
from typing import Any

from qmpst_net.runtime.interpreter import Executable, evaluate
from qmpst_net.runtime.lowering import lower_expression
from qmpst_net.runtime.terms import UnsetOutput
from qmpst_net.syntax import tree
from register_server.faults import Fault


class Claim:
    def __init__(
        self, program: tree.Program, expect: tree.Expect, params: Mapping[str, Any]
    ) -> None:
        def compiled(expression: tree.Expr) -> Executable:
            return Executable(lower_expression(program, expression))

        self.text = expect.text
        self.probability: float = 1
        if expect.probability:
            self.probability = evaluate(compiled(expect.probability), params, {})
        self._params = params
        self._unset: set[str] = set()
        self._error: str | None = None
        self._condition = compiled(expect.condition)
        self._given = compiled(expect.given) if expect.given else None

    def judge(self, outputs: Mapping[str, Any]) -> bool | None:
        """Whether the condition holds, or None for a shot that `given` leaves out."""
        if self._given and not self._holds(self._given, outputs):
            return None
        return self._holds(self._condition, outputs)

    def note(self, outcomes: Iterable[Iterable[tuple[str, Any]]]) -> str | None:
        """What kept it from being evaluated on these outcomes, if that looks like a slip."""
        if never := self._unset and self._unset - {name for each in outcomes for name, _ in each}:
            return f"it reads `{min(never)}`, which is never set"
        return self._error and f"where it cannot be evaluated it does not hold: {self._error}"

    def _holds(self, condition: Executable, outputs: Mapping[str, Any]) -> bool:
        try:
            return bool(evaluate(condition, self._params, outputs))
        except UnsetOutput as unset:
            self._unset.add(str(unset))
        except Fault as fault:
            self._error = self._error or fault.message
        return False
