"""Results as tables and protocols as sequence diagrams, for notebooks.

Text and lines take the notebook's own colour, so that they read in any theme. Nothing has a script,
a style sheet or an id, which would reach the other cells.
"""

import html
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from qmpst_net.protocol.graph import END, GlobalType, Interaction
from qmpst_net.protocol.local import message_text
from qmpst_net.protocol.outline import Block, Jump, Loop, TangledError, outline
from qmpst_net.report.events import value_text
from qmpst_net.report.records import Record
from qmpst_net.report.result import Result, Summary
from qmpst_net.report.sweep import rate_of
from qmpst_net.report.text import failure_text, kept_part, qualified, shortened, signed
from qmpst_net.syntax.types import is_linear

_ACCENT = "#2b87d1"  # mid tones, which stand out from both white and black
_ALARM = "#e0474c"
_MAX_ROWS = 20
_MAX_COLUMNS = 12
_MAX_STEPS = 150
_MAX_IDLE_LANES = 16
_MAX_DEPTH = 12
_LETTER = 7.3  # the width of one, in pixels
_INSET = 7  # of a frame inside another


def _escaped(text: str, limit: int = 200) -> str:
    return html.escape(shortened(text, limit))


def _cell_output(parts: Iterable[str]) -> str:
    # Without these classes, MathJax would typeset what stands between two dollar signs.
    opening = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
    return f"{opening}{''.join(parts)}</div>"


def _left_out(count: int, what: str) -> str:
    return f'<p style="opacity:.75">… and {count:,} {what}</p>' if count > 0 else ""


def result_html(summary: Summary) -> str:
    """Of a run or a verification: the outcomes, the `expect`s, the kept qubits and any problem."""
    colour = "inherit" if summary.status == "ok" else _ALARM
    facts = [f'<b style="color:{colour}">{_escaped(summary.status)}</b>']
    if isinstance(summary, Result):
        shots = f"{summary.completed:,} of {summary.shots:,} shot{'s' * (summary.shots != 1)}"
        facts += [shots, f"seed {summary.seed}"]
    elif unexplored := getattr(summary, "unexplored", 0):
        facts.append(f"probability {unexplored:.3g} unexplored")
    facts += map(_escaped, summary.noise[:_MAX_ROWS])
    parts = [f"<p><b>{_escaped(summary.protocol or 'Protocol')}</b>: {', '.join(facts)}</p>"]
    if summary.problem or summary.status == "rejected":
        lines = failure_text(summary).split("\n")
        text = "\n".join(_escaped(line, 400) for line in lines[:200])
        parts.append(f'<pre style="border-left:3px solid {_ALARM};padding-left:1em">{text}</pre>')
        parts.append(_left_out(len(lines) - 200, "more lines"))
    tables = [_outcomes(summary.outcomes), _expects(summary.expects), _kept(summary)]
    return _cell_output(parts + tables)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], texts: int) -> str:
    """The cells are HTML. The first `texts` columns are aligned to the left."""

    def line(tag: str, cells: Sequence[str]) -> str:
        sides = itertools.chain(["left"] * texts, itertools.repeat("right"))
        return "".join(
            f'<{tag} style="text-align:{side};padding:.25em .7em">{cell}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )

    if not rows:
        return ""
    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    head = f"<thead><tr>{line('th', headings)}</tr></thead>"
    return f'<table style="margin:.5em 0 1em;color:inherit">{head}<tbody>{body}</tbody></table>'


def _outcomes(outcomes: Sequence[Record]) -> str:
    if not any(outcome.outputs for outcome in outcomes):
        return ""
    weight = "count" if "count" in outcomes[0] else "probability"
    total = sum(outcome.count for outcome in outcomes) if weight == "count" else 1
    shown = outcomes
    if len(outcomes) > _MAX_ROWS:
        shown = sorted(outcomes, key=lambda outcome: -outcome[weight])[:_MAX_ROWS]
    every_name = sorted({name for outcome in shown for name in outcome.outputs})
    names = every_name[:_MAX_COLUMNS]
    most = max(outcome[weight] for outcome in shown) or 1
    rows = []
    for outcome in shown:
        outputs, amount = outcome.outputs, outcome[weight]
        values = [_escaped(value_text(outputs[name])) if name in outputs else "–" for name in names]
        bar = f'<div style="width:{120 * amount / most:.1f}px;height:.8em;background:{_ACCENT}">'
        number = f"{amount:,}" if weight == "count" else f"{amount:.10g}"
        rows.append([*values, number, f"{amount / total:.1%}", f"{bar}</div>"])
    return (
        _table([*map(_escaped, names), weight, "", ""], rows, len(names))
        + _left_out(len(outcomes) - len(shown), "rarer outcomes")
        + _left_out(len(every_name) - len(names), "more outputs")
    )


def _expects(expects: Sequence[Record]) -> str:
    sampled = any("interval" in expect for expect in expects)
    rows = []
    for expect in expects[:_MAX_STEPS]:
        rate, form = rate_of(expect), ".2%" if sampled else ".10g"
        if sampled:
            verdict = "" if rate is None else "{:.2%} to {:.2%}".format(*expect.interval)
        else:
            verdicts = {True: "holds", False: f'<b style="color:{_ALARM}">does not hold</b>'}
            verdict = verdicts.get(expect.holds, "undecided")
        found = "–" if rate is None else format(rate, form)
        note = f"<br><i>{_escaped(expect.note)}</i>" if expect.get("note") else ""
        rows.append([_escaped(expect.text) + note, format(expect.claimed, form), found, verdict])
    headings = ["observed", "95% interval"] if sampled else ["probability", ""]
    table = _table(["expect", "claimed", *headings], rows, 1)
    return table + _left_out(len(expects) - len(rows), "more")


def _kept(summary: Summary) -> str:
    kept = summary.kept
    rows = [
        [_escaped(qualified(name, kept_part(summary, name))), *map(signed, vector)]
        for name, vector in itertools.islice(kept.items(), _MAX_ROWS)
    ]
    return _table(["kept qubit", "x", "y", "z"], rows, 1) + _left_out(len(kept) - len(rows), "more")


class _Step(NamedTuple):
    kind: str  # "message", "note", or a frame's "open", "divide" or "close"
    text: str = ""
    route: tuple[str, ...] = ()
    quantum: bool = False


def protocol_html(graph: GlobalType) -> str:
    """A sequence diagram, with a frame for each choice and each loop."""
    successors = [[branch.next for branch in node.branches.values()] for node in graph.nodes]
    try:
        every_step = _nested(graph, outline(successors, graph.start, _MAX_DEPTH), {})
    except TangledError:
        every_step = _numbered(graph)
    steps = list(itertools.islice(every_step, _MAX_STEPS))
    acting = {role for step in steps for role in step.route}
    roles = [role for n, role in enumerate(graph.roles) if role in acting or n < _MAX_IDLE_LANES]
    parts = [f"<p><b>{_escaped(graph.name)}</b></p>", _Drawing(roles, steps).svg(graph.name)]
    if next(every_step, None):
        parts.append(f"<p>Only the start is drawn, of {len(graph.nodes):,} interactions.</p>")
    return _cell_output([*parts, _left_out(len(graph.roles) - len(roles), "more roles")])


def _message(node: Interaction, label: str) -> _Step:
    payload = node.branches[label].payload
    text = shortened(message_text(label, payload), 32)
    return _Step("message", text, (node.sender, node.receiver), is_linear(payload))


def _nested(graph: GlobalType, block: Block, loops: dict[int, str]) -> Iterator[_Step]:
    for item in block:
        if isinstance(item, Jump):
            yield _Step("note", "end" if item.node == END else f"continue {loops[item.node]}")
        elif isinstance(item, Loop):
            name = f"t{len(loops) + 1}" if loops else "t"
            yield _Step("open", f"rec {name}")
            yield from _nested(graph, item.body, loops | {item.node: name})
            yield _Step("close")
        else:
            node = graph.nodes[item.node]
            bodies = [_nested(graph, branch, loops) for branch in item.branches]
            if len(bodies) > 1:
                yield from _frame(f"{node.sender} chooses", node, bodies)
            else:
                yield _message(node, *node.branches)


def _numbered(graph: GlobalType) -> Iterator[_Step]:
    """For a protocol that frames cannot express: each interaction, and where it leads."""

    def jump(target: int) -> _Step:
        return _Step("note", "end" if target == END else f"go to step {target + 1}")

    yield jump(graph.start)
    for number, node in enumerate(graph.nodes, 1):
        yield from _frame(f"step {number}", node, ([jump(b.next)] for b in node.branches.values()))


def _frame(title: str, node: Interaction, bodies: Iterable[Iterable[_Step]]) -> Iterator[_Step]:
    for index, (label, body) in enumerate(zip(node.branches, bodies, strict=True)):
        yield _Step("divide") if index else _Step("open", shortened(title, 32))
        yield _message(node, label)
        yield from body
    yield _Step("close")


def _text(x: float, y: float, text: str, style: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:g}" y="{y:g}" {style}>{html.escape(text)}</text>'


def _line(path: str, opacity: float = 1, style: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="currentColor" opacity="{opacity}" {style}/>'


class _Drawing:
    def __init__(self, roles: Sequence[str], steps: Sequence[_Step]) -> None:
        self.names = [shortened(role, 24) for role in roles]
        longest = max(map(len, [*self.names, *(step.text for step in steps)]), default=0)
        self.lane = max(120, round(longest * _LETTER) + 28)
        depths = itertools.accumulate((s.kind == "open") - (s.kind == "close") for s in steps)
        margin = 4 + _INSET * max(depths, default=0)
        self.x = {role: margin + self.lane * (n + 0.5) for n, role in enumerate(roles)}
        self.width = 2 * margin + self.lane * len(roles)
        self.y = 38
        self.frames: list[int] = []  # the top of each open one
        self.shapes: list[str] = []
        for step in steps:
            self.draw(step)
        while self.frames:
            self.draw(_Step("close"))

    def draw(self, step: _Step) -> None:
        left = 2 + _INSET * (len(self.frames) - (step.kind != "open"))
        right = self.width - left
        if step.kind == "message":
            self.arrow(step)
        elif step.kind == "note":
            self.shapes.append(_text(left + 14, self.y + 13, step.text, 'font-style="italic"'))
            self.y += 20
        elif step.kind == "open":
            self.frames.append(self.y + 4)
            tab = f"M{left} {self.y + 4}h{len(step.text) * _LETTER + 20:g}v12l-7 7H{left}z"
            self.shapes.append(f'<path d="{tab}" fill="currentColor" opacity=".12"/>')
            self.shapes.append(_text(left + 6, self.y + 18, step.text, 'font-weight="bold"'))
            self.y += 24
        else:
            self.y += 6
            if step.kind == "divide":
                self.shapes.append(_line(f"M{left} {self.y}H{right}", 0.5, 'stroke-dasharray="5"'))
            else:
                self.shapes.append(
                    _line(f"M{left} {self.frames.pop()}H{right}V{self.y}H{left}z", 0.5)
                )

    def arrow(self, step: _Step) -> None:
        """As in a circuit, a single line carries qubits and a double one classical values."""
        start, stop = (self.x[role] for role in step.route)
        way, y = 1 if stop > start else -1, self.y + 22
        neck = stop - 9 * way
        shaft = f"M{start:g} {y - 1.5}H{neck:g}M{start:g} {y + 1.5}H{neck:g}"
        shaft, width = (f"M{start:g} {y}H{neck:g}", 2.5) if step.quantum else (shaft, 1)
        kind, colour = ("quantum", _ACCENT) if step.quantum else ("classical", "currentColor")
        self.shapes += [
            f'<path class="{kind}" d="{shaft}" stroke="{colour}" stroke-width="{width}"/>',
            f'<path d="M{stop:g} {y}L{neck:g} {y - 5}v10z" fill="{colour}"/>',
            _text(start + way * self.lane / 2, y - 7, step.text),
        ]
        self.y += 30

    def svg(self, name: str) -> str:
        lanes = []
        for x, role in zip(self.x.values(), self.names, strict=True):
            half = len(role) * _LETTER / 2 + 10
            lanes += [
                _line(f"M{x:g} 28V{self.y + 10}", 0.25),
                _line(f"M{x - half:g} 2h{2 * half:g}v26h{-2 * half:g}z", 0.6),
                _text(x, 19, role, 'text-anchor="middle" font-weight="bold"'),
            ]
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{self.width}" height="{self.y + 12}" '
            f'role="img" aria-label="Sequence diagram of {_escaped(name)}" fill="currentColor" '
            'font-family="ui-monospace,Menlo,Consolas,monospace" font-size="12" '
            f'style="max-width:none">{"".join(lanes + self.shapes)}</svg>'
        )
