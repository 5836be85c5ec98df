"""`Protocol`: a file that has passed its checks."""

import functools
import os
from collections.abc import Collection
from typing import Any

from qmpst_net.checker.analysis import Analysis, analyse
from qmpst_net.errors import UsageError
from qmpst_net.loading.constants import constant_warnings
from qmpst_net.loading.library import find_source
from qmpst_net.mistakes import warn
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.lowering import lower_expression, lower_role
from qmpst_net.runtime.params import Param
from qmpst_net.syntax.diagnostics import CheckError, Diagnostic, place_of
from qmpst_net.syntax.files import source_of
from qmpst_net.wording import listing, suggestion


class Protocol:
    """A protocol with the roles, `param`s and `expect`s of its file. Made by `load` or `loads`."""

    def __init__(self, analysis: Analysis) -> None:
        if not analysis.ok:
            raise CheckError(analysis.diagnostics)
        self._analysis = analysis

    @property
    def name(self) -> str:
        return self._analysis.graph.name

    @property
    def roles(self) -> tuple[str, ...]:
        """In order of first appearance."""
        return self._analysis.graph.roles

    @property
    def file(self) -> str:
        return self._analysis.source.file

    @property
    def source(self) -> str:
        return self._analysis.source.text

    @property
    def warnings(self) -> list[Diagnostic]:
        return sorted([*self._analysis.diagnostics, *self._constant_warnings], key=place_of)

    def __repr__(self) -> str:
        return f"<Protocol {self.name} of {', '.join(self.roles)}>"

    def _repr_html_(self) -> str:
        from qmpst_net.report.html import protocol_html

        return protocol_html(self._analysis.graph)

    @functools.cached_property
    def _constant_warnings(self) -> list[Diagnostic]:
        return constant_warnings(self._analysis)

    @functools.cached_property
    def _params(self) -> tuple[Param, ...]:
        program = self._analysis.program
        return tuple(
            Param(param.name.text, param.type, lower_expression(program, param.default))
            for param in program.params
        )

    @functools.cached_property
    def _code(self) -> dict[str, Code]:
        """Of the roles that the file implements."""
        program = self._analysis.program
        return {role.name.text: lower_role(program, role) for role in program.roles}

    @functools.cached_property
    def _outputs(self) -> dict[str, list[str]]:
        """The full names that each of those roles may output."""
        return {
            role: sorted({f"{role}.{op[2]}" for op in code.instructions if op[0] == "output"})
            for role, code in self._code.items()
        }

    def _require_role(self, name: str) -> None:
        if name not in self.roles:
            near = suggestion(name, self.roles) or f"; it has {listing(self.roles or ['none'])}"
            raise UsageError(f"{self.name} has no role `{name}`{near}")


def load(
    path_or_name: str | os.PathLike[str], *, protocol: str | None = None, unchecked: bool = False
) -> Protocol:
    """Read and check a file or a bundled protocol. Raises `CheckError` if it is rejected.

    `protocol` picks one from a Scribble file. `unchecked` leaves the roles to the monitors.
    """
    return as_protocol(path_or_name, protocol, unchecked)


def loads(text: str, *, protocol: str | None = None, unchecked: bool = False) -> Protocol:
    """As `load`, for the text of a file."""
    return _only(analyse(source_of(text), protocol=protocol, roles=not unchecked), protocol)


def as_protocol(
    given: Any, pick: str | None = None, unchecked: bool = False, replaced: Collection[str] = ()
) -> Protocol:
    if isinstance(given, Protocol):
        return given
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"a protocol is a Protocol, a path or a bundled name, not {given!r}")
    if "\n" in (name := os.fspath(given)) or ("{" in name and not os.path.exists(name)):
        raise UsageError("this is the text of a protocol, not its path; pass it through `loads`")
    source = find_source(name)
    return _only(analyse(source, protocol=pick, roles=not unchecked, replaced=replaced), pick)


def _only(analysis: Analysis, pick: str | None) -> Protocol:
    if pick is None and len(analysis.protocols) > 1:
        raise UsageError(
            f"{analysis.source.file} has several protocols: {listing(analysis.protocols)}; "
            "pick one with --protocol NAME"
        )
    protocol = Protocol(analysis)
    # A label that is never sent is no mistake: only the paper's stricter rule objects to it.
    warn(each for each in protocol.warnings if each.code != "label-never-sent")
    return protocol
