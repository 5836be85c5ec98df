"""A run's metrics, and the `expect`s that read them, as a page shows them."""

from typing import Any

from qmpst_net.report.events import Event
from qmpst_net.report.metric_text import interval_ends, number_text
from qmpst_net.report.records import MetricEstimate
from qmpst_net.view.shapes import is_claim
from qmpst_net.wording import shortened

_MAX_TEXT = 400
_DIGITS = 6


def metrics(result: Event | None) -> list[dict[str, Any]]:
    listed = result.get("metrics", {}) if result else {}
    return [
        {
            "name": shortened(name, _MAX_TEXT),
            "value": number_text(metric["value"], _DIGITS),
            "interval": _interval(metric),
            "share": "" if metric["share"] == 1 else f"{100 * metric['share']:.4g}%",
        }
        for name, metric in listed.items()
    ]


def claims(result: Event | None) -> list[dict[str, Any]]:
    return [
        {
            "text": shortened(claim["text"], _MAX_TEXT),
            "value": number_text(claim["value"], _DIGITS),
            "claimed": number_text(claim["claimed"], _DIGITS),
            "holds": claim["holds"],
        }
        for claim in (result["expects"] if result else ())
        if is_claim(claim)
    ]


def _interval(metric: dict[str, Any]) -> str:
    if not metric.get("interval"):
        return ""
    known = {key: metric[key] for key in ("value", "share", "interval")}
    return " to ".join(interval_ends(MetricEstimate(**known)))
