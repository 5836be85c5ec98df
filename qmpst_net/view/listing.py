"""The protocol's source as a page lists it: without the roles that were played in Python."""

from qmpst_net.errors import UsageError
from qmpst_net.report.events import Event
from qmpst_net.syntax.diagnostics import CheckError
from qmpst_net.syntax.members import family_of
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES, Span
from qmpst_net.view.trace import analysis_of

_PROTOCOLS = (".qmpst", *SCRIBBLE_SUFFIXES)


def python_roles(header: Event, problem: Event | None) -> list[str]:
    """A trace need not list them all, as with `--cluster`. A fault's place then gives one away."""
    known = set(header.get("python_roles", []))
    file = problem["file"] if problem else None
    own = [header["file"], *(library["file"] for library in header.get("libraries", []))]
    if problem and file and file not in own and not file.lower().endswith(_PROTOCOLS):
        known.add(problem["role"])
    return [role for role in header["roles"] if role in known]


def source_lines(header: Event, replaced: list[str]) -> list[str | None]:
    """A replaced role shrinks to one line. Its other lines are None, to keep the numbering."""
    lines: list[str | None] = list(header["source"].rstrip("\n").split("\n"))
    if not replaced:
        return lines
    try:
        analysis = analysis_of(header)
    except (CheckError, UsageError):
        return lines
    if analysis.source.text != header["source"]:  # it was edited, and the places would not fit
        return lines
    declared: dict[Span, list[str]] = {}  # a family's members share one declaration
    for role in analysis.program.roles:
        declared.setdefault(role.span, []).append(role.name.text)
    in_python = set(replaced)
    for span, names in sorted(declared.items(), reverse=True):
        if in_python.issuperset(names):
            first, last = span.line - 1, span.end_line - 1
            before = (lines[first] or "")[: span.column - 1]
            after = (lines[last] or "")[span.end_column - 1 :]
            name = f"{family_of(names[0])}[…]" if names[1:] else names[0]
            folded = f"{before}role {name} {{ … played by Python … }}{after}"
            lines[first : last + 1] = [folded, *[None] * (last - first)]
    return lines
