"""Giving `param`s their values."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qmpst_net.runtime.code import Code
from qmpst_net.runtime.interpreter import Executable, evaluate
from qmpst_net.runtime.misfits import misfit
from qmpst_net.runtime.payloads import Mismatch, classical
from qmpst_net.runtime.values import Seq, describe
from qmpst_net.syntax.types import Type
from register_server.faults import Fault


class Param(NamedTuple):
    name: str
    type: Type
    default: Code


def bind(declared: Sequence[Param], given: Mapping[str, Any]) -> dict[str, Any]:
    """Run-time values, in order of declaration. What is given may be a value or `Code`."""
    values: dict[str, Any] = {}
    for name, type_, default in declared:
        value = given.get(name, default)
        try:
            if isinstance(value, Code):
                value = evaluate(Executable(value), values)
            values[name] = classical(type_, value, Seq)
        except Mismatch:
            message = f"param `{name}` has type {type_}, which {describe(value)} does not fit"
            raise Fault("type-mismatch", f"{message}: {misfit(type_, value)}") from None
        except Fault as fault:
            fault.message = f"param `{name}`: {fault.message}"
            raise
    return values


def as_plain(declared: Sequence[Param], values: Mapping[str, Any]) -> dict[str, Any]:
    """With Python's own lists."""
    return {name: classical(type_, values[name]) for name, type_, _ in declared}
