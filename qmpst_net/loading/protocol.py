"""`Protocol`: a file that has passed its checks."""

import os
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from qmpst_net.errors import UsageError, require_mapping
from qmpst_net.loading.analysis import Analysis, analyse, analyse_again
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.library import find_source
from qmpst_net.mistakes import warn
from qmpst_net.runtime.params import bind
from qmpst_net.syntax.diagnostics import Diagnostic, place_of
from qmpst_net.syntax.files import source_of
from qmpst_net.wording import listing
from register_server.faults import Fault


class Protocol:
    """A protocol with the roles, `param`s and `expect`s of its file. Made by `load` or `loads`."""

    def __init__(self, analysis: Analysis) -> None:
        self._compiled = CompiledProtocol(analysis)

    @property
    def name(self) -> str:
        return self._compiled.name

    @property
    def roles(self) -> tuple[str, ...]:
        """In order of first appearance."""
        return self._compiled.roles

    @property
    def file(self) -> str:
        return self._compiled.file

    @property
    def source(self) -> str:
        return self._compiled.source.text

    @property
    def warnings(self) -> list[Diagnostic]:
        return list(self._compiled.warnings)

    def __repr__(self) -> str:
        return f"<Protocol {self.name} of {', '.join(self.roles)}>"

    def _repr_html_(self) -> str:
        from qmpst_net.report.html import protocol_html

        return protocol_html(self._compiled.graph)


ProtocolSpec = Protocol | str | os.PathLike[str]


def load(
    path_or_name: str | os.PathLike[str],
    *,
    protocol: str | None = None,
    unchecked: bool = False,
    params: Mapping[str, Any] | None = None,
) -> Protocol:
    """Read and check a file or a bundled protocol. Raises `CheckError` if it is rejected.

    `protocol` picks one from a Scribble file. `unchecked` leaves the roles to the monitors.
    `params` take the place of the file's defaults, so a family is checked at those sizes.
    """
    return as_protocol(path_or_name, protocol, unchecked, params=params)


def loads(
    text: str,
    *,
    protocol: str | None = None,
    unchecked: bool = False,
    params: Mapping[str, Any] | None = None,
) -> Protocol:
    """As `load`, for the text of a file. Its imports are relative to the working folder."""
    require_mapping("params", params)
    analysis = analyse(source_of(text), protocol=protocol, roles=not unchecked, params=params)
    return _only(analysis, protocol)


def as_protocol(
    given: object,
    pick: str | None = None,
    unchecked: bool = False,
    replaced: Collection[str] = (),
    params: Mapping[str, Any] | None = None,
) -> Protocol:
    """The `replaced` roles are not checked, since Python will play them.

    A `Protocol` is loaded already, and stays as it is whatever the `params`: see `for_params`.
    """
    if isinstance(given, Protocol):
        return given
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"a protocol is a Protocol, a path or a bundled name, not {given!r}")
    if "\n" in (name := os.fspath(given)) or ("{" in name and not os.path.exists(name)):
        raise UsageError("this is the text of a protocol, not its path; pass it through `loads`")
    require_mapping("params", params)
    source, typed = find_source(name), not unchecked
    return _only(
        analyse(source, protocol=pick, roles=typed, replaced=replaced, params=params), pick
    )


def compiled(
    given: object,
    pick: str | None = None,
    unchecked: bool = False,
    replaced: Collection[str] = (),
    params: Mapping[str, Any] | None = None,
) -> CompiledProtocol:
    """As `as_protocol`, for the package's own use."""
    return as_protocol(given, pick, unchecked, replaced, params)._compiled


def for_params(protocol: CompiledProtocol, params: Mapping[str, Any] | None) -> CompiledProtocol:
    """The protocol as a run with these params needs it. Raises `CheckError` if that is rejected.

    It is the same object unless they change the expansion. Its defaults never change.
    """
    settled = protocol.analysis.settled
    if not settled:
        return protocol
    require_mapping("params", params)
    try:
        values = bind(protocol.params, params or {})
    except Fault:
        return protocol  # `Settings` will say why
    if all(values[name] == value for name, value in settled.items()):
        return protocol
    return _expanded_again(protocol, tuple(values.items()))


@lru_cache(maxsize=4)
def _expanded_again(
    protocol: CompiledProtocol, values: tuple[tuple[str, Any], ...]
) -> CompiledProtocol:
    other = CompiledProtocol(analyse_again(protocol.analysis, dict(values)))
    told = {(each.file, place_of(each), each.code) for each in protocol.warnings}
    _warn(each for each in other.warnings if (each.file, place_of(each), each.code) not in told)
    return other


def _only(analysis: Analysis, pick: str | None) -> Protocol:
    if pick is None and len(analysis.protocols) > 1:
        raise UsageError(
            f"{analysis.source.file} has several protocols: {listing(analysis.protocols)}; "
            "pick one with --protocol NAME"
        )
    if analysis.ok and not analysis.protocols:
        raise UsageError(
            f"{analysis.source.file} is a library, with no protocol of its own; "
            "`import` it in a file that has one"
        )
    protocol = Protocol(analysis)
    _warn(protocol.warnings)
    return protocol


def _warn(warnings: Iterable[Diagnostic]) -> None:
    # A label that is never sent is no mistake: only the paper's stricter rule objects to it.
    warn(each for each in warnings if each.code != "label-never-sent")
