"""`Protocol`: a file that has passed its checks."""

import os
from collections.abc import Collection

from qmpst_net.errors import UsageError
from qmpst_net.loading.analysis import Analysis, analyse
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.library import find_source
from qmpst_net.mistakes import warn
from qmpst_net.syntax.diagnostics import Diagnostic
from qmpst_net.syntax.files import source_of
from qmpst_net.wording import listing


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
    given: object, pick: str | None = None, unchecked: bool = False, replaced: Collection[str] = ()
) -> Protocol:
    """The `replaced` roles are not checked, since Python will play them."""
    if isinstance(given, Protocol):
        return given
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"a protocol is a Protocol, a path or a bundled name, not {given!r}")
    if "\n" in (name := os.fspath(given)) or ("{" in name and not os.path.exists(name)):
        raise UsageError("this is the text of a protocol, not its path; pass it through `loads`")
    source = find_source(name)
    return _only(analyse(source, protocol=pick, roles=not unchecked, replaced=replaced), pick)


def compiled(
    given: object, pick: str | None = None, unchecked: bool = False, replaced: Collection[str] = ()
) -> CompiledProtocol:
    """As `as_protocol`, for the package's own use."""
    return as_protocol(given, pick, unchecked, replaced)._compiled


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
