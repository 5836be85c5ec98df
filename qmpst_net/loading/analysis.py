"""The front door: parse, project and type-check a source."""

import gc
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from qmpst_net.checker.declarations import Declarations
from qmpst_net.errors import UsageError
from qmpst_net.protocol.building import build
from qmpst_net.protocol.graph import END, GlobalType
from qmpst_net.protocol.local import LocalType
from qmpst_net.protocol.projection import project_all
from qmpst_net.syntax import tree
from qmpst_net.syntax.choreography import Choreography
from qmpst_net.syntax.diagnostics import Budget, CheckError, Diagnostic, Finding, diagnose
from qmpst_net.syntax.limits import (
    MAX_DIAGNOSTICS,
    MAX_PROJECTION_STEPS,
    MAX_STATEMENTS,
    room_for_nesting,
)
from qmpst_net.syntax.linking import link
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES, Source
from qmpst_net.wording import listing, printable

_NO_GRAPH = GlobalType("", (), (), END)


class Analysis(NamedTuple):
    """`program`, `graph` and `local_types` are to be relied on only if it is `ok`."""

    source: Source
    diagnostics: list[Diagnostic]  # errors and warnings, in source order
    program: tree.Program
    graph: GlobalType
    local_types: dict[str, LocalType]
    protocols: tuple[str, ...]  # all in the file that are not `aux`
    typed_roles: tuple[str, ...] = ()  # those whose programs were checked

    @property
    def ok(self) -> bool:
        return all(diagnostic.severity != "error" for diagnostic in self.diagnostics)


def analyse(
    source: Source,
    *,
    protocol: str | None = None,
    roles: bool = True,
    replaced: Collection[str] = (),
    strict: bool = False,
) -> Analysis:
    """Bad input gives diagnostics. Only a `protocol` that the file lacks raises (UsageError).

    Without `roles`, the bodies of roles and fns are not typed. Nor are the `replaced` roles.
    """
    with room_for_nesting(), _no_collections():
        try:
            written, program = _parse(source, protocol)
        except CheckError as error:
            return Analysis(source, error.diagnostics, tree.Program(), _NO_GRAPH, {}, ())
        names = tuple(name for name, each in written.items() if not each.aux)
        if protocol is not None and protocol not in names:
            message = f"{source.file} has no protocol `{protocol}`; it has {listing(names)}"
            raise UsageError(printable(message))

        findings: list[Finding] = []
        chosen = names if protocol is None else (protocol,)
        graph, local_types = _project(written, chosen, findings)
        declarations = Declarations(program)
        declarations.check_functions()
        declarations.check_params()
        declarations.check_roles(graph, local_types, typed=roles, replaced=replaced, strict=strict)
        declarations.check_expects()
        declarations.check_function_types(everywhere=roles)
        diagnostics = diagnose(findings + declarations.findings, source)
        typed = tuple(r.name.text for r in program.roles if roles and r.name.text not in replaced)
        return Analysis(source, diagnostics, program, graph or _NO_GRAPH, local_types, names, typed)


def check_value(
    analysis: Analysis, param_name: str, expr: tree.Expr, source: Source
) -> list[Diagnostic]:
    """What keeps `expr`, parsed from `source`, from standing in for a param's default."""
    names = [param.name.text for param in analysis.program.params]
    if param_name not in names:
        raise UsageError(printable(f"{analysis.source.file} has no param `{param_name}`"))
    with room_for_nesting():
        declarations = Declarations(analysis.program)
        declarations.check_functions()
        findings = declarations.value_findings(names.index(param_name), expr)
        # The value may call a fn that an analysis without `roles` has let through.
        declarations.check_function_types(everywhere=False)
        in_functions = declarations.findings
        return diagnose(findings, source) + diagnose(in_functions, analysis.source)


@contextmanager
def _no_collections() -> Iterator[None]:
    """Nearly all that an analysis allocates stays alive, so collecting would only cost time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _project(
    written: dict[str, Choreography], names: tuple[str, ...], findings: list[Finding]
) -> tuple[GlobalType | None, dict[str, LocalType]]:
    """Checks all the named protocols, and gives what came of the first."""
    unfolding = Budget("unfolding the protocol", MAX_STATEMENTS)
    projection = Budget("projection", MAX_PROJECTION_STEPS)
    results = []
    for name in names:
        graph, span = build(written[name], written, unfolding, findings), written[name].name.span
        results.append((graph, project_all(graph, span, projection, findings) if graph else {}))
        if min(unfolding.left, projection.left) < 0 or len(findings) >= MAX_DIAGNOSTICS:
            break
    return results[0]


def _parse(source: Source, chosen: str | None) -> tuple[dict[str, Choreography], tree.Program]:
    if _is_scribble(source):
        from qmpst_net.protocol.calls import check_calls
        from qmpst_net.syntax.scribble import parse_scribble

        protocols = parse_scribble(source)
        if findings := check_calls(protocols, chosen):
            raise CheckError(diagnose(findings, source))
        return {each.name.text: each for each in protocols}, tree.Program()
    _, protocol, _, program = link(source)
    assert protocol
    return {protocol.name.text: protocol}, program


def _is_scribble(source: Source) -> bool:
    file = source.file.lower()
    if file.endswith((*SCRIBBLE_SUFFIXES, ".qmpst")):
        return not file.endswith(".qmpst")
    # Only Scribble has a list of roles after the name of a protocol.
    comment_or_string = r'(?<!\*)#(?!\*\)).*|".*?"'
    header = r"\b(protocol|global)\s++[\w']++\s*+(?:<[^<>]*+>\s*+)?\(\s*+role\b"
    return any(re.findall(f"{comment_or_string}|{header}", source.text))
