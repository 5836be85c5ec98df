"""A sweep as a figure."""

import importlib.util
import io
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qmpst_net.errors import UsageError
from qmpst_net.report.event_text import value_text
from qmpst_net.report.files import require_writable
from qmpst_net.report.records import ExpectRate
from qmpst_net.report.replacing import replacing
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
        points = [
            (v, r.expects) for v, r in zip(sweep.values, sweep.results, strict=True) if r.expects
        ]
        if all(isinstance(value, int | float) for value, _ in points):
            points.sort(key=lambda point: point[0])
            xs = [value for value, _ in points]
        else:
            xs = list(range(len(points)))
            axes.set_xticks(xs, [printable(value_text(value)) for value, _ in points])
        handles, labels, sampled = [], [], False
        for series in zip(*(expects for _, expects in points), strict=True):
            rates = [math.nan if (rate := rate_of(each)) is None else rate for each in series]
            errors = None
            if sampled := isinstance(series[0], ExpectRate):
                pairs = list(zip(series, rates, strict=True))
                errors = [
                    [abs(each.interval[end] - rate) for each, rate in pairs] for end in (0, 1)
                ]
            handles.append(axes.errorbar(xs, rates, errors, marker="o", markersize=4, capsize=3))
            labels.append(series[0].text)
        for label, level in self._levels.items():
            handles.append(axes.axhline(level, color="0.35", linestyle="--", linewidth=1))
            labels.append(f"{label} = {level:g}")
        axes.set_title(sweep.results[0].protocol)
        axes.set_xlabel(sweep.name)
        axes.set_ylabel("rate, with its 95% interval" if sampled else "probability")
        axes.grid(alpha=0.25)
        axes.legend(handles, [shortened(label, 70) for label in labels], fontsize="small")
