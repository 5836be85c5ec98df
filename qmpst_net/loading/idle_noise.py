"""Warnings of noise terms that can never act, and so leave a result looking robust."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qmpst_net.protocol.graph import GlobalType
from qmpst_net.runtime.code import Code
from qmpst_net.syntax.diagnostics import Diagnostic
from qmpst_net.syntax.types import is_linear
from qmpst_net.wording import listing
from register_server.noise import NoiseTerm

_NOUNS = {"gate": "gate", "measure": "measurement"}


@dataclass(frozen=True)
class _IdleTerm(Diagnostic):
    """Equal to another about the same term at any strength, so that a sweep shows it once."""

    message: str = field(compare=False)
    position: int = 0  # among the terms


def idle_noise(
    terms: Sequence[NoiseTerm], graph: GlobalType, code: Mapping[str, Code | None], file: str
) -> list[Diagnostic]:
    """`code` has None for each role that we cannot look into, which may do anything."""
    found: list[Diagnostic] = []
    for position, term in enumerate(terms):
        step, _, role = term.where.partition("@")
        idle = _idle_step(step, role, code) if step in _NOUNS else _idle_link(term.where, graph)
        if idle:
            reason, help = idle
            message = f"the noise `{term}` never acts, since {reason}"
            found.append(
                _IdleTerm("warning", "idle-noise", message, file, 0, 0, (), help, position)
            )
    return found


def _idle_link(where: str, graph: GlobalType) -> tuple[str, str] | None:
    """The reason and the help, unless qubits take the link."""
    links = dict.fromkeys(
        f"{node.sender}/{node.receiver}"
        for node in graph.nodes
        if any(is_linear(branch.payload) for branch in node.branches.values())
    )
    if where in links or (where == "link" and links):
        return None
    reason = "no message holds a qubit"
    if where != "link":
        reason = "no qubit goes from {} to {}".format(*where.split("/"))
    if not links:
        return reason, "no link carries qubits, and noise leaves classical messages alone"
    return reason, f"the links that carry qubits: {listing(links)}"


def _idle_step(step: str, role: str, code: Mapping[str, Code | None]) -> tuple[str, str] | None:
    """The reason and the help, unless the role (or any, for "") may take such a step."""
    unseen = [name for name, own in code.items() if own is None]
    takers = [
        name
        for name, own in code.items()
        if own and any(instruction[0] == step for instruction in own.instructions)
    ]
    if role in takers + unseen or (not role and takers + unseen):
        return None
    noun = _NOUNS[step]
    reason = f"{role} has no {noun}" if role else f"no role has a {noun}"
    helps = [f"the roles that have {noun}s: {listing(takers)}"] if takers else []
    helps += [f"played in Python, and so may have some: {listing(unseen)}"] if unseen else []
    return reason, "; ".join(helps) or f"no role has a {noun}, so leave the term out"
