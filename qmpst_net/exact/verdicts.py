"""Judging an `expect` when some of the probability may be unaccounted for."""

from typing import NamedTuple

from qmpst_net.exact.formulas import Claimed
from qmpst_net.exact.tolerances import TAIL, UNDERFLOW
from qmpst_net.report.records import ExpectVerdict
from qmpst_net.runtime.expectations import Expectation, Judgement
from qmpst_net.syntax import tree
from register_server.faults import Fault

_RELATIVE = 1e-9
_LAST_PLACE = 2.0**-52


class Rest(NamedTuple):
    """The probability that reached no outcome."""

    tail: float  # of endless loops
    unknown: float  # of runs that failed or were given up
    rounded: float  # of measurement outcomes that count as impossible


class Verdict:
    def __init__(self, expectation: Expectation, claimed: Claimed, expect: tree.Expect) -> None:
        self.expectation = expectation
        self.held = 0.0
        self.broken = 0.0
        self.erred = 0.0  # where it cannot be evaluated
        self.fault: Fault | None = None  # the first reason for that
        self._claimed = claimed
        self._conditional = expect.given is not None

    @property
    def refuting(self) -> bool | None:
        """What the condition is in a run that refutes the claim alone, if one run can."""
        if self._claimed.value == 1:
            return False
        return True if self._claimed.certain else None

    def add(self, judged: Judgement, probability: float) -> None:
        if isinstance(judged, Fault):
            self.erred += probability
            self.fault = self.fault or judged
        elif judged:
            self.held += probability
        elif judged is not None:
            self.broken += probability

    def vacuous(self, rest: Rest) -> bool:
        """Whether no run meets its `given`."""
        return not (self.held or self.broken or self._open(rest))

    def holds(self, rest: Rest) -> bool | None:
        """None if that depends on the rest."""
        if self.vacuous(rest):
            return True
        claimed = self._claimed
        if self.refuting is None:
            verdicts = [self._matches(claimed.value, claimed.slack, rest)]
        else:
            verdicts = [self._is_certain(rest)]
        # A role that computes the same formula gets the same rounding.
        if 0 < self.expectation.probability != claimed.value and self.expectation.probability != 1:
            verdicts.append(self._matches(self.expectation.probability, 0.0, rest))
        return True if True in verdicts else None if None in verdicts else False

    def record(self, rest: Rest) -> ExpectVerdict:
        probability: float | None = self.held
        if self._conditional or self._open(rest) < TAIL:
            probability = self.held / among if (among := self.held + self.broken) else None
        note = None
        if self.fault:
            note = (
                f"it cannot be evaluated with probability {self.erred:.10g}: {self.fault.message}"
            )
        return ExpectVerdict(
            text=self.expectation.text,
            claimed=self._claimed.value
            if self._claimed.corrected
            else self.expectation.probability,
            probability=probability,
            holds=self.holds(rest),
            bounds=list(self._bounds(self._open(rest))),
            counterexample=None,
            note=note,
        )

    def _open(self, rest: Rest) -> float:
        return rest.tail + rest.unknown + self.erred

    def _bounds(self, open_: float, error: float = 0.0) -> tuple[float, float]:
        """Whatever the `open_` runs do, and with each sum that is not 0 off by up to `error`."""
        held, broken = self.held, self.broken
        least, most = max(held - error, 0.0), held + open_ + (error if held or open_ else 0.0)
        fewest, rest = (
            max(broken - error, 0.0),
            broken + open_ + (error if broken or open_ else 0.0),
        )
        if not most + rest:
            return 0.0, 1.0
        return least / (least + rest) if rest else 1.0, most / (most + fewest) if most else 0.0

    def _is_certain(self, rest: Rest) -> bool | None:
        among = self.held + self.broken
        against = self.held if self.refuting else self.broken
        # A formula such as 1 - 0.5 ** 60 is 1 as a double, and does not claim a certainty.
        allowed = 0.0 if self._claimed.certain else _LAST_PLACE
        if against > allowed * (among + self._open(rest)):
            return False
        if rest.unknown + self.erred > allowed * among:
            return None
        return True if not rest.tail or rest.tail + UNDERFLOW < TAIL * among else None

    def _matches(self, claimed: float, slack: float, rest: Rest) -> bool | None:
        margin = abs(claimed) * _RELATIVE + slack
        least, most = claimed - margin, claimed + margin
        low, high = self._bounds(self._open(rest), UNDERFLOW)
        if least <= low and high <= most:
            return True
        if least <= 0 <= most and not (self.held or rest.unknown or self.erred):
            return True if rest.tail + UNDERFLOW < TAIL * self.broken else None  # as a claim of 0
        # An outcome that was taken for rounding may be the very one that is claimed.
        low, high = self._bounds(self._open(rest) + rest.rounded, UNDERFLOW)
        return False if high < least or low > most else None
