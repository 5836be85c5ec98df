"""The metrics of a run, and the expects that read them, from its tally."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from qmpst_net.report.intervals import Z95, Function, Spread, estimate, interval
from qmpst_net.report.records import ExpectComparison, MetricEstimate
from qmpst_net.report.tally import Batch, Tally
from qmpst_net.runtime.metrics import NEAR_ZERO, RELATIVE, Average, Comparison, Metrics
from register_server.faults import Fault

_NO_FIDELITY = "the register gave no fidelity, so it may be of an older release"


class _Column(NamedTuple):
    """One average's mean in each batch of shots, or None where those do not count."""

    means: list[float | None]
    target: int | None  # for a `fidelity`, which also varies inside a batch


class Estimates:
    def __init__(self, metrics: Metrics, tally: Tally) -> None:
        self.failures: dict[str, str] = {}  # why a metric cannot be evaluated on some shot
        self._metrics = metrics
        self._completed = tally.completed
        self._batches = tally.batches()
        self._columns = list(map(self._column, metrics.averages))
        self._shots = [
            sum(
                b.shots
                for b, mean in zip(self._batches, column.means, strict=True)
                if mean is not None
            )
            for column in self._columns
        ]
        self.averages = {
            at: self._mean(at)
            for at, average in enumerate(metrics.averages)
            if self._shots[at] and average.metric not in self.failures
        }
        self._scatter = cache(self._sum_of_products)
        self._estimates = {at: estimate(self._spread(at)) for at in self.averages}

    def values(self) -> dict[str, MetricEstimate]:
        found = {}
        for name, formula in self._metrics.formulas.items():
            shares = (self._shots[at] / max(self._completed, 1) for at in formula.averages)
            value = self._metrics.value_or_none(formula, self.averages)
            found[name] = MetricEstimate(value=value, share=min(shares, default=1.0), interval=None)
            if value is not None:

                def function(means: Mapping[int, float], name: str = name) -> float | None:
                    return self._metrics.value_or_none(self._metrics.formulas[name], means)

                ends = self._interval(function, value, formula.averages)
                found[name].interval = [end if math.isfinite(end) else None for end in ends]
        return found

    def judge(self, comparison: Comparison) -> ExpectComparison:
        def sides(means: Mapping[int, float]) -> list[float | None]:
            formulas = (comparison.left, comparison.right)
            return [self._metrics.value_or_none(formula, means) for formula in formulas]

        def gap(means: Mapping[int, float]) -> float | None:
            left, right = sides(means)
            return None if left is None or right is None else left - right

        value, claimed = sides(self.averages)
        holds = None
        if value is not None and claimed is not None:
            low, high = self._interval(gap, value - claimed, comparison.averages)
            margin = RELATIVE * max(abs(value), abs(claimed))
            operator = comparison.operator
            equal = low <= max(margin, NEAR_ZERO) and high >= -max(margin, NEAR_ZERO)
            holds = (
                ("=" in operator and equal)
                or ("<" in operator and low < -margin)
                or (">" in operator and high > margin)
            )
        return ExpectComparison(text=comparison.text, value=value, claimed=claimed, holds=holds)

    def _column(self, average: Average) -> _Column:
        target = average.operand if isinstance(average.operand, int) else None
        means: list[float | None] = []
        for batch in self._batches:
            fidelity = None
            if target is not None:
                fidelity = batch.fidelities.mean(target) if batch.fidelities else _NO_FIDELITY
            sample = self._metrics.sample(average, dict(batch.outcome), fidelity)
            if isinstance(sample, Fault):
                self.failures.setdefault(average.metric, sample.message)
            means.append(None if isinstance(sample, Fault) else sample)
        return _Column(means, target)

    def _counted(self, at: int) -> list[tuple[Batch, float]]:
        pairs = zip(self._batches, self._columns[at].means, strict=True)
        return [(batch, mean) for batch, mean in pairs if mean is not None]

    def _mean(self, at: int) -> float:
        counted = self._counted(at)
        mean = math.fsum(batch.shots / self._shots[at] * mean for batch, mean in counted)
        means = [mean for _, mean in counted]
        return min(max(mean, min(means)), max(means))

    def _sum_of_products(self, i: int, j: int) -> float:
        """Of two averages' deviations, over the shots that count for both."""
        first, second, total = self._columns[i], self._columns[j], 0.0
        for batch, x, y in zip(self._batches, first.means, second.means, strict=True):
            if x is not None and y is not None:
                total += batch.shots * (x - self.averages[i]) * (y - self.averages[j])
                if batch.fidelities and first.target is not None and second.target is not None:
                    total += batch.fidelities.scatter(first.target, second.target)
        return total

    def _spread(self, at: int) -> Spread:
        seen, shots = {mean for _, mean in self._counted(at)}, self._shots[at]
        # A Python role may not output what the file's version does, so the values have a say.
        bounded = seen == {0, 1} or (
            self._metrics.averages[at].bounded and 0 <= min(seen) <= max(seen) <= 1
        )
        variance = max(self._scatter(at, at), 0.0) / shots
        return Spread(shots, self.averages[at], variance, max(seen) - min(seen), bounded)

    def _correlation(self, i: int, j: int) -> float:
        """A little less than was seen, since a few shots may agree by chance."""
        shots = min(self._shots[i], self._shots[j])
        scale = math.prod(math.sqrt(max(self._scatter(at, at), 0.0)) for at in (i, j))
        rounding = 1e-24 * shots * abs(self.averages[i] * self.averages[j])
        if not rounding < scale < math.inf:
            return 0.0
        return self._scatter(min(i, j), max(i, j)) / scale * shots / (shots + Z95**2)

    def _interval(
        self, function: Function, value: float, averages: frozenset[int]
    ) -> tuple[float, float]:
        estimates = {at: self._estimates[at] for at in sorted(averages)}
        return interval(function, value, estimates, self._correlation)
