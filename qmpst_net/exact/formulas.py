"""The probability that a formula claims, free of the rounding in its own arithmetic.

As doubles, `0.5 - cos(pi / 4) ** 2` comes to -1e-16 and means 0, while `1 - (1 - 1e-20)` comes to 0
and means 1e-20. An allowance for that would let false claims through. So the formula's code is run
again on decimals of hundreds of digits.
"""

import decimal
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from qmpst_net.exact import decimals
from qmpst_net.exact.tolerances import LEAST
from qmpst_net.runtime.code import FIRST_PARAM, Code, Term
from qmpst_net.runtime.interpreter import Executable, evaluate
from qmpst_net.runtime.lowering import lower_expression
from qmpst_net.runtime.operators import BINARY, BUILTINS, UNARY, as_list, index
from qmpst_net.runtime.values import Seq
from qmpst_net.syntax import tree
from register_server.faults import Fault

_DIGITS = 360  # enough to see 1e-308 beside 1
_MORE_DIGITS = 380
_TYPED_DIGITS = 14  # a double that needs more was itself rounded, as 1 / 3 is
_MAX_ROUNDED_INPUTS = 16
_MAX_SLACK = 1e-12  # past this, a last place has changed which way the code went
_MAX_WORK = 200_000  # instructions, of which a function such as `log` counts as many
_FUNCTION_WORK = 500


class Claimed(NamedTuple):
    value: float
    slack: float  # how far the last places of its inputs can move it
    certain: bool  # it is 0 or 1, and not just near
    corrected: bool  # doubles give a value that is visibly another


def claimed_probability(
    program: tree.Program, formula: tree.Expr | None, params: Mapping[str, Any]
) -> Claimed:
    if formula is None:
        return Claimed(1.0, 0.0, certain=True, corrected=False)
    code = lower_expression(program, formula)
    plain = float(evaluate(Executable(code), params, {}))
    try:
        first = _Evaluation(code, params, _DIGITS)
        exact, finer = first.run(), _Evaluation(code, params, _MORE_DIGITS).run()
    except (ArithmeticError, Fault, _TooLong):  # as at the very edge of a function's domain
        return Claimed(plain, 0.0, certain=plain in (0, 1), corrected=False)
    if abs(exact - finer) > abs(exact) / 1000:  # what shrinks with more digits is rounding
        exact = Decimal(0)
    value = float(exact) or (LEAST if exact > 0 else 0.0)
    inputs = sorted(first.rounded_inputs)[:_MAX_ROUNDED_INPUTS]
    slack = sum(_moved(code, params, number, exact) for number in inputs)
    certain = not slack and (not exact or abs(exact - 1) < Decimal(10) ** (20 - _DIGITS))
    return Claimed(value, slack, certain, not math.isclose(value, plain, rel_tol=1e-10))


def _moved(code: Code, params: Mapping[str, Any], number: float, exact: Decimal) -> float:
    try:
        change = float(abs(_Evaluation(code, params, _DIGITS, nudged=number).run() - exact))
    except (ArithmeticError, Fault, _TooLong):
        return 0.0
    return change if change < _MAX_SLACK and change > 1e-300 else 0.0


class _TooLong(Exception):
    pass


class _Evaluation:
    """Of code that is known to run on doubles. The input `nudged` is off by its last places."""

    def __init__(
        self, code: Code, params: Mapping[str, Any], digits: int, nudged: float | None = None
    ) -> None:
        self.rounded_inputs: set[float] = set()
        self._code = code
        self._digits = digits
        self._nudged = nudged
        self._work = 0
        self._params = dict(enumerate(map(params.get, code.params), FIRST_PARAM))
        self._frame: dict[int, Any] = {}

    def run(self) -> Decimal:
        context = decimal.Context(self._digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
        frame, address, returns = self._frame, 0, []
        with decimal.localcontext(context):
            while self._work < _MAX_WORK:
                instruction = self._code.instructions[address]
                address, self._work = address + 1, self._work + 1
                match instruction:
                    case "set", _, slots, terms:
                        frame.update(zip(slots, list(map(self._value, terms)), strict=True))
                    case "unpack", _, slots, term:
                        frame.update(zip(slots, self._value(term), strict=True))
                    case "jump" | "turn", _, target:
                        address = target
                    case "unless", _, term, target:
                        address = address if self._value(term) else target
                    case "next", _, items, item, target:
                        if len(rest := as_list(frame[items])):
                            frame[item], frame[items] = rest[0], rest.tail()
                        else:
                            address = target
                    case "call", _, target:
                        returns.append(address)
                        address = target
                    case "return", _:
                        address = returns.pop()
                    case "result", _, term:
                        return Decimal(self._value(term))
        raise _TooLong

    def _value(self, term: Term) -> Any:
        match term:
            case ("const", value):
                return self._precise(value)
            case ("slot", slot):
                if slot not in self._frame:
                    self._frame[slot] = self._precise(self._params[slot])
                return self._frame[slot]
            case ("tuple", terms):
                return tuple(map(self._value, terms))
            case ("list", terms):
                return Seq(list(map(self._value, terms)))
            case ("widen", _, operand):
                return self._value(operand)
            case ("index", sequence, position):
                return index(self._value(sequence), self._value(position))
            case ("unary", name, operand):
                return -self._value(operand) if name == "-" else UNARY[name](self._value(operand))
            case ("builtin", name, terms):
                self._work += _FUNCTION_WORK * (name in decimals.FUNCTIONS)
                return decimals.FUNCTIONS.get(name, BUILTINS[name])(*map(self._value, terms))
            case ("chain", first, rest):
                return self._chain(first, rest)
        raise Fault(*term[1:])

    def _chain(self, first: Term, rest: tuple[tuple[str, Term], ...]) -> Any:
        if rest[0][0] in ("and", "or"):
            join = all if rest[0][0] == "and" else any
            return int(join(map(self._value, [first, *(term for _, term in rest)])))
        value = self._value(first)
        for name, term in rest:
            operand = self._value(term)
            self._work += _FUNCTION_WORK * (name == "**" and operand != int(operand))
            value = decimals.OPERATORS.get(name, BINARY[name])(value, operand)
        return value

    def _precise(self, value: Any) -> Any:
        """A real means the decimal that was typed for it."""
        if isinstance(value, tuple | Seq):
            items = list(map(self._precise, value))
            return tuple(items) if isinstance(value, tuple) else Seq(items)
        if not isinstance(value, float):
            return value
        if value == math.pi:
            return decimals.pi()
        typed = Decimal(repr(value))
        if len(typed.normalize().as_tuple().digits) > _TYPED_DIGITS:
            self.rounded_inputs.add(value)
        return typed + 2 * Decimal(math.ulp(value)) * (value == self._nudged)
