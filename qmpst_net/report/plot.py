"""A sweep as a figure."""

import importlib.util
import io
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qmpst_net.errors import UsageError
from qmpst_net.report.event_text import value_text
from qmpst_net.report.files import require_writable
from qmpst_net.report.records import ExpectComparison
from qmpst_net.report.replacing import replacing
from qmpst_net.report.summary import RunSummary, Summary
from qmpst_net.report.sweep import Sweep, rate_of
from qmpst_net.wording import printable, shortened

_FORMATS = (".svg", ".png", ".pdf")
# Users' text is not TeX, and the same sweep gives the same file.
_STYLE: Any = {"text.parse_math": False, "svg.hashsalt": "qmpst", "svg.fonttype": "none"}


class Plot:
    """Made before the sweep runs, so that no work is lost to a wrong path."""

    def __init__(self, path: Path, levels: Mapping[str, str]) -> None:
        if path.suffix.lower() not in _FORMATS:
            raise UsageError(f"cannot tell the format of {path}: --plot writes .svg, .png or .pdf")
        if importlib.util.find_spec("matplotlib") is None:
            raise UsageError("--plot needs matplotlib; run `pip install matplotlib`")
        require_writable(path)
        self._path = path
        try:
            self._levels = {label: float(level) for label, level in levels.items()}
        except ValueError as error:
            raise UsageError(f"--plot-line takes LABEL=RATE: {error}") from None

    def draw(self, sweep: Sweep) -> None:
        import matplotlib
        from matplotlib.figure import Figure

        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(figsize=(7, 4.2), layout="constrained")
            self._fill(figure.add_subplot(), sweep)
            metadata = {"Date": None} if self._path.suffix.lower() == ".svg" else None
            try:
                image = io.BytesIO()  # matplotlib's PDF writer does not survive a failed write
                kind = self._path.suffix[1:].lower()
                figure.savefig(image, format=kind, dpi=150, metadata=metadata)
                with replacing(self._path) as file:
                    file.write(image.getvalue())
            except OSError as error:
                raise UsageError(f"cannot write {self._path}: {error.strerror}") from None

    def _fill(self, axes: Any, sweep: Sweep) -> None:
        pairs = zip(sweep.values, sweep.results, strict=True)
        points = [(value, marks) for value, result in pairs if (marks := _marks(result))]
        if all(isinstance(value, int | float) for value, _ in points):
            points.sort(key=lambda point: point[0])
            xs = [value for value, _ in points]
            if all(isinstance(x, int) for x in xs):
                axes.xaxis.get_major_locator().set_params(integer=True)
        else:
            xs = list(range(len(points)))
            axes.set_xticks(xs, [printable(value_text(value)) for value, _ in points])
        first = sweep.results[0]
        handles, labels, sampled = [], [], isinstance(first, RunSummary)
        for series in zip(*(marks for _, marks in points), strict=True):
            ys = [math.nan if mark.value is None else mark.value for mark in series]
            errors = [[_error(mark, end) for mark in series] for end in (0, 1)] if sampled else None
            handles.append(axes.errorbar(xs, ys, errors, marker="o", markersize=4, capsize=3))
            unbounded = any(mark.value is not None and None in mark.interval for mark in series)
            labels.append(series[0].label + " (no bar where it has no bound)" * unbounded)
        for label, level in self._levels.items():
            handles.append(axes.axhline(level, color="0.35", linestyle="--", linewidth=1))
            labels.append(f"{label} = {level:g}")
        axes.set_title(first.protocol)
        axes.set_xlabel(sweep.name)
        quantity = "value" if first.metrics else "rate" if sampled else "probability"
        axes.set_ylabel(quantity + ", with its 95% interval" * sampled)
        axes.grid(alpha=0.25)
        axes.legend(handles, [shortened(label, 70) for label in labels], fontsize="small")


class _Mark(NamedTuple):
    """One point of one curve."""

    label: str
    value: float | None
    interval: Sequence[float | None]  # empty if it is exact


def _marks(result: Summary) -> list[_Mark]:
    """An `expect` that reads a metric has no curve, since the metric has."""
    marks = [
        _Mark(
            name,
            None if name in result._inexact_metrics else metric.value,
            metric.get("interval") or (),
        )
        for name, metric in result.metrics.items()
    ]
    return marks + [
        _Mark(expect.text, rate_of(expect), expect.get("interval", ()))
        for expect in result.expects
        if not isinstance(expect, ExpectComparison)
    ]


def _error(mark: _Mark, end: int) -> float:
    if mark.value is None or (bound := mark.interval[end]) is None:
        return math.nan
    return abs(bound - mark.value)
