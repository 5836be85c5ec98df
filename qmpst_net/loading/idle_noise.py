"""Warnings of noise terms that can never act, and so leave a result looking robust."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from qmpst_net.loading.network import FileTerm
from qmpst_net.protocol.graph import GlobalType
from qmpst_net.protocol.links import Links, some
from qmpst_net.runtime.code import Code
from qmpst_net.syntax.diagnostics import Diagnostic
from qmpst_net.syntax.members import family_of
from qmpst_net.syntax.source import Span
from register_server.gates import SIGNATURES
from register_server.noise import NoiseTerm
from register_server.sites import Site

_NOUNS = {
    "gate": "gate",
    "gate1": "one-qubit gate",
    "gate2": "multi-qubit gate",
    "measure": "measurement",
}


@dataclass(frozen=True)
class _IdleTerm(Diagnostic):
    """Equal to another about the same term at any strength, so that a sweep shows it once."""

    message: str = field(compare=False)
    position: int = 0  # among the terms that the caller gives


class _Idleness(NamedTuple):
    reason: str
    help: str


def idle_noise(
    terms: Sequence[NoiseTerm], graph: GlobalType, code: Mapping[str, Code | None], file: str
) -> list[Diagnostic]:
    """`code` has None for each role that we cannot look into, which may do anything.

    A term that a `for` repeats is idle only if every copy of it is.
    """
    written: dict[Span, list[NoiseTerm]] = {}
    for term in terms:
        if isinstance(term, FileTerm):
            written.setdefault(term.span, []).append(term)
    given = [term for term in terms if not isinstance(term, FileTerm)]
    groups = [(span.line, span.column, 0, copies) for span, copies in written.items()]
    groups += [(0, 0, position, [term]) for position, term in enumerate(given)]
    steps = _Steps(graph, code)
    found: list[Diagnostic] = []
    for line, column, position, (term, *copies) in groups:
        idle = steps.idleness(term.site)
        if idle and all(steps.idleness(copy.site) for copy in copies):
            message = f"the noise `{term}` never acts, since {idle.reason}"
            place = (file, line, column)
            found.append(
                _IdleTerm("warning", "idle-noise", message, *place, (), idle.help, position)
            )
    return found


class _Steps:
    """All that a run may do to qubits."""

    def __init__(self, graph: GlobalType, code: Mapping[str, Code | None]) -> None:
        self._graph = graph
        self._code = code

    def idleness(self, site: Site) -> _Idleness | None:
        """None if some step may match the site."""
        if site.step in _NOUNS:
            return self._of_role(site.step, "".join(site.roles))
        if self._links.has_qubits(site):
            return None
        return self._of_pair(site) if site.step == "pair" else self._of_link(site)

    @cached_property
    def _links(self) -> Links:
        return Links(self._graph)

    @cached_property
    def _taken(self) -> dict[str, set[str]]:
        return {role: set(_steps_in(own)) for role, own in self._code.items() if own}

    def _of_link(self, site: Site) -> _Idleness:
        reason = "no message holds a qubit"
        if site.roles:
            reason = "no qubit goes from {} to {}".format(*site.roles)
        if links := self._links.with_qubits("link"):
            return _Idleness(reason, f"the links that carry qubits: {links}")
        if self._links.with_qubits("pair"):
            return _Idleness(reason, "noise on links leaves `<->` alone; set pair:fidelity")
        return _Idleness(
            reason, "no link carries qubits, and noise leaves classical messages alone"
        )

    def _of_pair(self, site: Site) -> _Idleness:
        if pairs := self._links.with_qubits("pair"):
            reason = "the protocol has no `{} <-> {}`".format(*site.roles)
            return _Idleness(reason, f"the roles that share pairs: {pairs}")
        help = "a pair that is made with gates and sent meets `gate` and `link` noise"
        return _Idleness("the protocol has no `<->`", help)

    def _of_role(self, step: str, role: str) -> _Idleness | None:
        """`role` may be a family, or "" for any."""
        unseen = [name for name, own in self._code.items() if own is None]
        takers = [name for name, taken in self._taken.items() if step in taken]
        if any(role in ("", name, family_of(name)) for name in takers + unseen):
            return None
        noun = _NOUNS[step]
        reason = f"{role} has no {noun}" if role else f"no role has a {noun}"
        helps = [f"the roles that have {noun}s: {some(takers)}"] if takers else []
        helps += [f"played in Python, and so may have some: {some(unseen)}"] if unseen else []
        return _Idleness(reason, "; ".join(helps) or f"no role has a {noun}, so leave the term out")


def _steps_in(code: Code) -> Iterator[str]:
    for instruction in code.instructions:
        yield instruction[0]
        if instruction[0] == "gate":
            yield "gate1" if SIGNATURES[instruction[2].lower()][2] == 1 else "gate2"
