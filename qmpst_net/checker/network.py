"""Checks a `network` block: each term's place and kind, and the type of its value."""

from collections.abc import Iterator

from qmpst_net.checker.declarations import Declarations
from qmpst_net.protocol.graph import GlobalType
from qmpst_net.protocol.links import Links
from qmpst_net.syntax import tree
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.limits import MAX_DIAGNOSTICS
from qmpst_net.syntax.types import REAL
from register_server.sites import kind_misfit, parse_site, value_misfit


def check_terms(declarations: Declarations, graph: GlobalType | None) -> None:
    """`graph` is None if the protocol is ill-formed, and then roles are not checked."""
    if not declarations.program.terms:
        return
    links = graph and Links(graph)
    found: list[Finding] = []
    for term in declarations.program.terms:
        misplaced = list(_place_findings(term, declarations, links))
        found += misplaced or _value_findings(term, declarations)
        if len(found) >= MAX_DIAGNOSTICS:
            break
    declarations.findings += found


def where_of(term: tree.NetworkTerm) -> str:
    """As `--noise` spells it."""
    parts = [term.site.text if term.site else "", "/".join(role.text for role in term.roles)]
    return "@".join(filter(None, parts))


def _place_findings(
    term: tree.NetworkTerm, declarations: Declarations, links: Links | None
) -> Iterator[Finding]:
    span = (term.site or term.roles[0]).span
    try:
        site = parse_site(where_of(term))
    except ValueError as error:
        yield Finding("unknown-name", str(error), span)
        return
    if misfit := kind_misfit(site, term.kind.text):
        yield Finding("unknown-name", misfit, term.kind.span)
    elif links is None:
        return
    elif unknown := [role for role in term.roles if role.text not in links.names]:
        yield from map(declarations.unknown_role, unknown)
    # A term for a family is right at every size, though at a small one it may have no link.
    elif links.roles.issuperset(site.roles) and (absence := links.absence(site)):
        yield Finding("unknown-name", absence, span)


def _value_findings(term: tree.NetworkTerm, declarations: Declarations) -> Iterator[Finding]:
    kind, params = term.kind.text, len(declarations.program.params)
    yield from declarations.constant(term.value, REAL, f"the value of `{kind}`", params)
    match term.value:  # any other is held to its range once a run's params are known
        case tree.Literal(value=int() | float() as number):
            misfit = value_misfit(kind, number)
        case tree.Unary(operator="-", operand=tree.Literal(value=int() | float() as number)):
            misfit = value_misfit(kind, -number)
        case _:
            misfit = None
    if misfit:
        yield Finding("type-mismatch", misfit, term.value.span)
