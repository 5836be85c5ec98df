"""Judging an `expect` when some of the probability may be unaccounted for."""

from qmpst_net.exact.ensembles import ROUNDING
from qmpst_net.report.record import Record
from qmpst_net.runtime.claims import Claim
from qmpst_net.syntax import tree

NEGLIGIBLE = 1e-12
_RELATIVE = 1e-9
_LAST_PLACE = 2.0**-52


class Verdict:
    def __init__(self, claim: Claim, expect: tree.Expect, slack: float) -> None:
        """`slack` is how far rounding may have moved the claimed probability."""
        self.claim = claim
        self._slack = slack
        self.held = 0.0
        self.broken = 0.0
        self._conditional = expect.given is not None
        # A formula such as 1 - 0.5 ** 60 comes to 1, and does not claim a certainty.
        self._formula = not isinstance(expect.probability, tree.Literal | None)

    @property
    def refuting(self) -> bool | None:
        """What the condition is in a run that refutes the claim alone, if one run can."""
        return {0.0: True, 1.0: False}.get(self.claim.probability)

    def add(self, judged: bool | None, probability: float) -> None:
        if judged:
            self.held += probability
        elif judged is not None:
            self.broken += probability

    def bounds(self, rest: float) -> tuple[float, float]:
        """Whatever the runs in the `rest` of the probability do."""
        total = self.held + self.broken + rest
        return (self.held / total, (self.held + rest) / total) if total else (0.0, 1.0)

    def holds(self, rest: float) -> bool | None:
        """None if that depends on the rest."""
        total = self.held + self.broken + rest
        if not total:
            return True  # no run meets its `given`
        claimed, (low, high) = self.claim.probability, self.bounds(rest)
        if self.refuting is not None:
            against = self.held if self.refuting else self.broken
            if against > (total * _LAST_PLACE if self._formula and claimed == 1 else 0):
                return False
            return True if rest < NEGLIGIBLE * total else None
        if self._formula and not self.held and abs(claimed) < ROUNDING:
            return None if rest else True  # as cos(pi / 2) ** 2
        margin = claimed * _RELATIVE + self._slack
        least, most = claimed - margin, claimed + margin
        if high < least or low > most:
            return False
        return True if least <= low and high <= most else None

    def record(self, rest: float) -> Record:
        probability: float | None = self.held
        if self._conditional or rest < NEGLIGIBLE:
            probability = self.held / among if (among := self.held + self.broken) else None
        return Record(
            text=self.claim.text,
            claimed=self.claim.probability,
            probability=probability,
            holds=self.holds(rest),
            bounds=list(self.bounds(rest)),
            counterexample=None,
        )
