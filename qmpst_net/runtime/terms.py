"""Terms, compiled to closures over a frame."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from qmpst_net.runtime.code import Term
from qmpst_net.runtime.operators import BINARY, BUILTINS, UNARY, index
from qmpst_net.runtime.payloads import converter
from qmpst_net.runtime.values import Seq
from register_server.faults import Fault

Frame = list[Any]
Evaluate = Callable[[Frame], Any]

OUTPUTS = -1  # an `expect` finds the shot's outputs at the end of its frame


class UnsetOutput(Exception):
    """An `expect` read an output that the shot never set."""


def compile_term(term: Term) -> Evaluate:
    match term:
        case ("slot", slot):
            return itemgetter(slot)
        case ("const", value):
            return lambda frame: value
        case ("tuple", terms):
            parts = compile_terms(terms)
            return lambda frame: tuple(parts(frame))
        case ("list", terms):
            items = compile_terms(terms)
            return lambda frame: Seq(items(frame))
        case ("unary", operator, operand):
            return _applied(UNARY[operator], [operand])
        case ("index", sequence, position):
            return _applied(index, [sequence, position])
        case ("builtin", name, terms):
            return _applied(BUILTINS[name], terms)
        case ("chain", first, rest):
            return _chain(first, rest)
        case ("widen", type_, operand):
            convert = converter(type_, Seq)
            return _applied(lambda value: convert(value, lambda qubit: qubit), [operand])
        case ("output", name):
            return lambda frame: _output(frame[OUTPUTS], name)
    _, code, message = term

    def fail(frame: Frame) -> Any:
        raise Fault(code, message)

    return fail


def compile_terms(terms: Sequence[Term]) -> Callable[[Frame], list[Any]]:
    parts = [compile_term(term) for term in terms]
    match parts:
        case [only]:
            return lambda frame: [only(frame)]
        case [first, second]:
            return lambda frame: [first(frame), second(frame)]
    return lambda frame: [part(frame) for part in parts]


def _applied(function: Callable[..., Any], terms: Sequence[Term]) -> Evaluate:
    match [compile_term(term) for term in terms]:
        case [only]:
            return lambda frame: function(only(frame))
        case [left, right]:
            return lambda frame: function(left(frame), right(frame))
        case parts:
            return lambda frame: function(*[part(frame) for part in parts])


def _chain(first: Term, rest: Sequence[tuple[str, Term]]) -> Evaluate:
    operator = rest[0][0]
    if operator in ("and", "or"):
        parts = [compile_term(term) for term in (first, *(term for _, term in rest))]
        join = all if operator == "and" else any
        return lambda frame: int(join(part(frame) for part in parts))
    if len(rest) == 1:
        return _applied(BINARY[operator], [first, rest[0][1]])
    start = compile_term(first)
    steps = [(BINARY[operator], compile_term(term)) for operator, term in rest]

    def fold(frame: Frame) -> Any:
        value = start(frame)
        for function, operand in steps:
            value = function(value, operand(frame))
        return value

    return fold


def _output(outputs: dict[str, Any], name: str) -> Any:
    if name not in outputs:
        raise UnsetOutput(name)
    return outputs[name]
