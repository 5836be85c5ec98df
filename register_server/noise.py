"""Noise terms: where each acts, and its Kraus branches. The caller chooses the branch."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from register_server.gates import named
from register_server.sites import Site, kind_misfit, names_of, parse_site, value_misfit
from register_server.state import Backend

# The Paulis that a kind may apply, and the probability of each as a share of p.
_PAULI_KINDS = {"depolarize": ("XYZ", 0.25), "dephase": ("Z", 1.0), "flip": ("X", 1.0)}


class NoiseTerm(NamedTuple):
    """`WHERE:KIND=P`: a channel, or the `fidelity` of pairs."""

    where: str
    kind: str
    p: float

    def __str__(self) -> str:
        return f"{self.where}:{self.kind}={self.p!r}"

    @property
    def site(self) -> Site:
        return parse_site(self.where)


def parse_term(text: str) -> NoiseTerm:
    """Read a term. Whether its roles exist is for the caller to check."""
    if re.search(r"\[[^]]*:[^]]*]", text):
        raise ValueError(f"noise {text!r}: a term takes one member or a whole family, not a slice")
    where, colon, rest = (part.strip() for part in text.partition(":"))
    kind, equals, number = (part.strip() for part in rest.partition("="))
    if not (colon and equals):
        raise ValueError(f"noise {text!r}: write WHERE:KIND=P, as in link:depolarize=0.1")
    try:
        site = parse_site(where)
    except ValueError as error:
        raise ValueError(f"noise {text!r}: {error}") from None
    if misfit := kind_misfit(site, kind):
        raise ValueError(f"noise {text!r}: {misfit}")
    try:
        p = float(number)
    except ValueError:
        raise ValueError(f"noise {text!r}: P is a number from 0 to 1, not {number!r}") from None
    if misfit := value_misfit(kind, p):
        raise ValueError(f"noise {text!r}: {misfit}")
    return NoiseTerm(where, kind, p)


Terms = tuple[NoiseTerm, ...]


class Noise:
    """A run's terms, by the step that they act on, in the order given."""

    def __init__(self, terms: Iterable[NoiseTerm] = ()) -> None:
        self.terms = tuple(terms)
        self._positions: dict[Site, list[int]] = {}
        for position, term in enumerate(self.terms):
            self._positions.setdefault(term.site, []).append(position)
        self._matches: dict[tuple[str, ...], Terms] = {}

    def on_link(self, sender: str, receiver: str) -> Terms:
        return self.terms and self._at("link", sender, receiver)

    def on_gate(self, role: str, arity: int) -> Terms:
        return self.terms and self._at("gate1" if arity == 1 else "gate2", role)

    def on_measure(self, role: str) -> Terms:
        return self.terms and self._at("measure", role)

    def on_pair(self, first: str, second: str) -> Terms:
        """At most one, since a fidelity is a setting, and the last wins."""
        return self.terms and self._at("pair", first, second)[-1:]

    def _at(self, *step: str) -> Terms:
        if step not in self._matches:
            sites = names_of(Site(step[0], step[1:]))
            positions = sorted(at for site in sites for at in self._positions.get(site, ()))
            self._matches[step] = tuple(self.terms[at] for at in positions)
        return self._matches[step]


def is_clifford(term: NoiseTerm) -> bool:
    """Whether every branch keeps a stabilizer state one."""
    return term.kind != "damp" or term.p == 0


def is_perfect(term: NoiseTerm) -> bool:
    """Whether it leaves every state as it is."""
    return term.p == (term.kind == "fidelity")


def branches(term: NoiseTerm, state: Backend, qubit: int) -> Sequence[float]:
    """The probability of each Kraus branch. The first is no error, or no decay."""
    if term.kind == "damp":
        decay = term.p * state.probability(qubit)
        return (1 - decay, decay)
    if term.kind == "fidelity":  # on one half of a Bell pair, this makes a Werner state
        return (term.p, *[(1 - term.p) / 3] * 3)
    paulis, share = _PAULI_KINDS[term.kind]
    each = term.p * share
    return (1 - each * len(paulis), *[each] * len(paulis))


def apply_branch(term: NoiseTerm, state: Backend, qubit: int, index: int) -> str:
    """Take a branch whose probability is not 0, and name it: "", "X", "Y", "Z" or "decay"."""
    if term.kind == "damp":
        if term.p:
            state.damp(qubit, term.p, decayed=index == 1)
        return "decay" if index else ""
    if not index:
        return ""
    pauli = ("XYZ" if term.kind == "fidelity" else _PAULI_KINDS[term.kind][0])[index - 1]
    state.apply(named(pauli), (qubit,))
    return pauli
