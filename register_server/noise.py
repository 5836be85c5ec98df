"""Noise terms: where each acts, and its Kraus branches. The caller chooses the branch."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from register_server.gates import named
from register_server.state import Backend

# The Paulis that a kind may apply, and the probability of each as a share of p.
_PAULI_KINDS = {"depolarize": ("XYZ", 0.25), "dephase": ("Z", 1.0), "flip": ("X", 1.0)}
KINDS = (*_PAULI_KINDS, "damp")


class NoiseTerm(NamedTuple):
    """`WHERE:KIND=P`."""

    where: str
    kind: str
    p: float

    def __str__(self) -> str:
        return f"{self.where}:{self.kind}={self.p!r}"


def parse_term(text: str) -> NoiseTerm:
    """Read a term. Whether its roles exist is for the caller to check."""
    where, colon, rest = (part.strip() for part in text.partition(":"))
    kind, equals, number = (part.strip() for part in rest.partition("="))
    if not (colon and equals):
        raise ValueError(f"noise {text!r}: write WHERE:KIND=P, as in link:depolarize=0.1")
    if not _is_place(where):
        raise ValueError(
            f"noise {text!r}: {where!r} is not a place; "
            "write link, SENDER/RECEIVER, gate, measure, gate@ROLE or measure@ROLE"
        )
    if kind not in KINDS:
        raise ValueError(f"noise {text!r}: unknown kind {kind!r}; the kinds are {', '.join(KINDS)}")
    try:
        p = float(number)
    except ValueError:
        raise ValueError(f"noise {text!r}: P is a number from 0 to 1, not {number!r}") from None
    if not 0 <= p <= 1:
        raise ValueError(f"noise {text!r}: P must be from 0 to 1, not {number}")
    return NoiseTerm(where, kind, p)


def _is_place(where: str) -> bool:
    if "/" in where:
        return all(role.isidentifier() for role in where.split("/", 1))
    step, at, role = where.partition("@")
    if at:
        return step in ("gate", "measure") and role.isidentifier()
    return step in ("link", "gate", "measure")


class Noise:
    """A run's terms, by the step that they act on, in the order given."""

    def __init__(self, terms: Iterable[NoiseTerm] = ()) -> None:
        self.terms = tuple(terms)
        self._by_place: dict[str, tuple[NoiseTerm, ...]] = {}

    def on_link(self, sender: str, receiver: str) -> tuple[NoiseTerm, ...]:
        return self.terms and self._at("link", f"{sender}/{receiver}")

    def on_gate(self, role: str) -> tuple[NoiseTerm, ...]:
        return self.terms and self._at("gate", f"gate@{role}")

    def on_measure(self, role: str) -> tuple[NoiseTerm, ...]:
        return self.terms and self._at("measure", f"measure@{role}")

    def _at(self, everywhere: str, place: str) -> tuple[NoiseTerm, ...]:
        if place not in self._by_place:
            self._by_place[place] = tuple(t for t in self.terms if t.where in (everywhere, place))
        return self._by_place[place]


def is_clifford(term: NoiseTerm) -> bool:
    """Whether every branch keeps a stabilizer state one."""
    return term.kind in _PAULI_KINDS or term.p == 0


def branches(term: NoiseTerm, state: Backend, qubit: int) -> Sequence[float]:
    """The probability of each Kraus branch. The first is no error, or no decay."""
    if term.kind == "damp":
        decay = term.p * state.probability(qubit)
        return (1 - decay, decay)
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
    pauli = _PAULI_KINDS[term.kind][0][index - 1]
    state.apply(named(pauli), (qubit,))
    return pauli
