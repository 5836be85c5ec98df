"""The `param` values and the noise of one run or verification, checked against the protocol."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from qmpst_net.errors import UsageError, require_mapping
from qmpst_net.loading.analysis import check_value
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.constants import param_warnings, with_params
from qmpst_net.loading.folding import UNKNOWN, Folding
from qmpst_net.loading.idle_noise import idle_noise
from qmpst_net.loading.printed import read_printed, with_tuples
from qmpst_net.mistakes import warn
from qmpst_net.report.records import as_json
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.expectations import Expectation
from qmpst_net.runtime.lowering import lower_expression
from qmpst_net.runtime.params import as_plain, bind
from qmpst_net.syntax.diagnostics import CheckError, Diagnostic
from qmpst_net.syntax.files import source_of
from qmpst_net.syntax.limits import room_for_nesting
from qmpst_net.syntax.parser import parse_expression
from qmpst_net.syntax.types import Type
from qmpst_net.wording import clip, listing, printable, suggestion
from register_server.faults import Fault
from register_server.gates import SIGNATURES, Gate, named
from register_server.noise import NoiseTerm, parse_term

NoiseSpec = str | Iterable[str] | Mapping[str, float] | None
"""`"link:flip=0.1"`, several of those, or `{"link:flip": 0.1}`."""


class Settings:
    def __init__(
        self, protocol: CompiledProtocol, params: Mapping[str, Any] | None, noise: NoiseSpec
    ) -> None:
        require_mapping("params", params)
        for name in params or ():
            _require_param(protocol, name)
        program = protocol.program
        try:
            self.values = bind(protocol.params, params or {})
            self.expectations = [
                Expectation(program, expect, self.values) for expect in program.expects
            ]
        except Fault as fault:
            place = f" ({protocol.file}:{fault.place[1]})" if fault.place else ""
            raise UsageError(f"{fault.message}{place}") from None
        self.params = {k: as_json(v) for k, v in as_plain(protocol.params, self.values).items()}
        self.noise = [_term(protocol, text) for text in _noise_texts(noise)]
        self.warnings: list[Diagnostic] = []
        self._protocol = protocol

    def review(self, code: Iterable[Code | None]) -> None:
        """Find and issue the `warnings`, now that it is known who plays each role.

        `code` is in the order of the roles, with None for each that we cannot look into.
        """
        protocol, analysis = self._protocol, self._protocol.analysis
        by_role = dict(zip(protocol.roles, code, strict=True))
        self.warnings = idle_noise(self.noise, analysis.graph, by_role, protocol.file)
        if self.values:
            folding = self._folding([role for role, own in by_role.items() if own])
            self.warnings += param_warnings(analysis, folding, protocol.warnings)
        warn(self.warnings)

    def known_gates(self) -> Iterator[Gate]:
        """Those that the file's roles may apply with these params, less any of unknown angle."""
        for _, name, operands, _ in self._folding(self._protocol.roles).operations:
            if signature := SIGNATURES.get(name.lower()):
                numbers = operands[: signature[1]]
                if UNKNOWN not in numbers:
                    with suppress(Fault):  # the run will report it, with its place
                        yield named(name, numbers)

    def _folding(self, roles: Collection[str]) -> Folding:
        return with_params(self._protocol.program, self.values, roles)


def parse_value(protocol: CompiledProtocol, name: str, text: str) -> Code:
    """A `param`'s value in the language's syntax, or as results print it.

    It may use earlier `param`s, as overridden.
    """
    _require_param(protocol, name)
    type_ = next(param.type for param in protocol.params if param.name == name)
    try:
        source = source_of(text, f"--set {name}")
        with room_for_nesting():
            expression = with_tuples(type_, parse_expression(source))
        if diagnostics := check_value(protocol.analysis, name, expression, source):
            raise CheckError(diagnostics)
    except CheckError as error:
        if printed := read_printed(type_, text):
            return printed
        first = error.diagnostics[0]
        message = "; ".join(filter(None, [first.message, first.help, _cure(name, type_, text)]))
        raise UsageError(printable(f"{name}={clip(text)}: {message}")) from None
    return lower_expression(protocol.program, expression)


def _cure(name: str, type_: Type, text: str) -> str:
    """For the slips of a command line."""
    if type_.kind == "str":
        return f"a str needs quotes that the shell leaves alone, as in '{name}=\"text\"'"
    if "," not in text or any(bracket in text for bracket in "()[]"):
        return ""
    if type_.parts:
        return f"put the items in brackets, as in '{name}=[{clip(text)}]'"
    decimal = "a decimal has a point, as in 0.5, and " if type_.kind == "real" else ""
    return f"{decimal}several values go in a --sweep"


def _require_param(protocol: CompiledProtocol, name: str) -> None:
    names = [param.name for param in protocol.params]
    if name not in names:
        near = suggestion(str(name), names) or f"; it has {listing(names or ['none'])}"
        raise UsageError(f"{protocol.name} has no param `{name}`{near}")


def _noise_texts(noise: NoiseSpec) -> list[str]:
    if isinstance(noise, Mapping):
        return [f"{term}={p}" for term, p in noise.items()]
    if isinstance(noise, str) or not isinstance(noise, Iterable | None):
        return [str(noise)]
    return [str(text) for text in noise or ()]


def _term(protocol: CompiledProtocol, text: str) -> NoiseTerm:
    try:
        term = parse_term(text)
        if "@" in term.where:
            protocol.require_role(term.where.partition("@")[2])
    except UsageError as error:
        raise UsageError(f"noise {text!r}: {error}") from None
    except ValueError as error:
        raise UsageError(str(error)) from None
    links = dict.fromkeys(f"{n.sender}/{n.receiver}" for n in protocol.graph.nodes)
    if "/" in term.where and term.where not in links:
        known = listing(list(links)[:12] or ["none"])
        raise UsageError(
            f"noise {text!r}: {protocol.name} has no link {term.where}; it has {known}"
        )
    return term
