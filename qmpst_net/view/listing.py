"""The protocol's source as a page lists it: without the roles that were played in Python."""

from qmpst_net.errors import UsageError
from qmpst_net.loading.analysis import analyse
from qmpst_net.report.events import Event
from qmpst_net.syntax.diagnostics import CheckError
from qmpst_net.syntax.files import source_of
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES

_PROTOCOLS = (".qmpst", *SCRIBBLE_SUFFIXES)


def python_roles(header: Event, problem: Event | None) -> list[str]:
    """A trace need not list them all, as with `--cluster`. A fault's place then gives one away."""
    known = list(header.get("python_roles", []))
    file = problem["file"] if problem else None
    if problem and file and file != header["file"] and not file.lower().endswith(_PROTOCOLS):
        known.append(problem["role"])
    return [role for role in header["roles"] if role in known]


def source_lines(header: Event, replaced: list[str]) -> list[str | None]:
    """A replaced role shrinks to one line. Its other lines are None, to keep the numbering."""
    lines: list[str | None] = list(header["source"].rstrip("\n").split("\n"))
    if not replaced:
        return lines
    try:
        source = source_of(header["source"], header["file"])
        roles = analyse(source, protocol=header["protocol"], roles=False).program.roles
    except (CheckError, UsageError):
        return lines
    if source.text != header["source"]:  # it was edited, and the places would not fit
        return lines
    for role in reversed(roles):
        if role.name.text in replaced:
            first, last = role.span.line - 1, role.span.end_line - 1
            before = (lines[first] or "")[: role.span.column - 1]
            after = (lines[last] or "")[role.span.end_column - 1 :]
            folded = f"{before}role {role.name.text} {{ … played by Python … }}{after}"
            lines[first : last + 1] = [folded, *[None] * (last - first)]
    return lines
