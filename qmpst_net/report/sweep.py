"""The results of a sweep, side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from qmpst_net.report.event_text import value_text
from qmpst_net.report.metric_text import interval_ends, number_text
from qmpst_net.report.records import ExpectComparison, ExpectRate, ExpectVerdict, MetricEstimate
from qmpst_net.report.summary import RunSummary, Summary
from qmpst_net.report.text import kept_part, means, metric_part, qualified, signed, table
from qmpst_net.wording import printable

_MAX_FIGURES = 3  # columns beside those of the metrics and expects
_MAX_NOTES = 10


class Sweep(NamedTuple):
    name: str
    values: Sequence[Any]
    results: Sequence[Summary]

    @property
    def status(self) -> str:
        """That of the first point that is not `ok`."""
        return next((result.status for result in self.results if result.status != "ok"), "ok")

    def to_json(self) -> dict[str, Any]:
        points = [
            {"value": value, **result.to_json()}
            for value, result in zip(self.values, self.results, strict=True)
        ]
        protocol = self.results[0].protocol
        return {"protocol": protocol, "status": self.status, "sweep": self.name, "points": points}

    def text(self) -> str:
        first = self.results[0]
        numbers = range(1, len(first.expects) + 1)
        lines = [
            f"expect {n}: {printable(e.text)}" for n, e in zip(numbers, first.expects, strict=True)
        ]
        averaged = {name for result in self.results for name in means(result)}
        figures = [_figures(result, averaged) for result in self.results]
        names = list(dict.fromkeys(name for each in figures for name in each))
        # A member that only some sizes have would give a column of gaps.
        names = [n for n in names if "]." not in n or all(n in each for each in figures)]
        del names[_MAX_FIGURES:]
        rows = [[self.name, *(f"expect {n}" for n in numbers), *first.metrics, *names, "status"]]
        for value, result, own in zip(self.values, self.results, figures, strict=True):
            cells = [_cell(expect) for expect in result.expects] or ["-"] * len(numbers)
            cells += [_metric_cell(result, name) for name in first.metrics]
            cells += [own.get(name, "-") for name in names]
            rows.append([value_text(value), *cells, result.status])
        lines += [""] * bool(lines) + table(rows)
        notes = [
            f"note: expect {n} at {self.name} = {value_text(value)}: {expect.note}"
            for value, result in zip(self.values, self.results, strict=True)
            for n, expect in enumerate(result.expects, 1)
            if not isinstance(expect, ExpectComparison) and expect.note
        ]
        lines += [""] * bool(notes) + list(map(printable, notes[:_MAX_NOTES]))
        if isinstance(first, RunSummary):
            shots = f"{first.shots:,} shot{'s' * (first.shots != 1)}"
            lines += ["", f"{shots} each, seed {first.seed}; 95% intervals in brackets"]
        return "\n".join(lines)


def rate_of(expect: ExpectRate | ExpectVerdict) -> float | None:
    """Observed in a run, or exact in a verification that could decide it."""
    if isinstance(expect, ExpectRate):
        return expect.observed
    return None if expect.holds is None or is_vague(expect) else expect.probability


def is_vague(expect: ExpectVerdict) -> bool:
    """Whether a verification has only bounds for it, as too much is unexplored or fails."""
    low, high = expect.bounds
    return bool(high - low > max(1e-9 * high, 1e-12))


def _figures(result: Summary, averaged: set[str]) -> dict[str, str]:
    figures = {f"mean of {name}": str(mean) for name, mean in means(result, averaged).items()}
    for name, bloch in result.kept.items():
        figures[name] = qualified(" ".join(map(signed, bloch)), kept_part(result, name))
    return figures


def _metric_cell(result: Summary, name: str) -> str:
    metric = result.metrics.get(name)
    if metric is None or metric.value is None:
        return "undefined" if metric else "-"
    figure = number_text(metric.value, 10)
    if isinstance(metric, MetricEstimate):
        figure = f"{number_text(metric.value, 6)} [{', '.join(interval_ends(metric))}]"
    return qualified(figure, metric_part(result, name))


def _cell(expect: ExpectRate | ExpectVerdict | ExpectComparison) -> str:
    if isinstance(expect, ExpectComparison):
        return {True: "holds", False: "does not hold", None: "undecided"}[expect.holds]
    rate = rate_of(expect)
    if isinstance(expect, ExpectRate):
        low, high = expect.interval
        return "-" if rate is None else f"{rate:.4f} [{low:.4f}, {high:.4f}]"
    if rate is None:
        return "{:.6g} to {:.6g}".format(*expect.bounds) if expect.holds is False else "-"
    return f"{rate:.10g}"
