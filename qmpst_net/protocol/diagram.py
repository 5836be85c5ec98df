"""A global type as a sequence diagram, in SVG that takes the colour of the text around it."""

import html
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from qmpst_net.protocol.graph import END, GlobalType, Interaction
from qmpst_net.protocol.local import branch_text
from qmpst_net.protocol.outline import Block, Jump, Loop, TangledError, outline
from qmpst_net.syntax.types import is_linear
from qmpst_net.wording import shortened

ACCENT = "#2b87d1"  # a mid tone, which stands out from both white and black

_MAX_STEPS = 150
_MAX_IDLE_LANES = 16
_MAX_DEPTH = 12
_LETTER = 7.3  # the width of one, in pixels
_INSET = 7  # of a frame inside another


class _Step(NamedTuple):
    kind: str  # "message", "pair", "note", or a frame's "open", "divide" or "close"
    text: str = ""
    route: tuple[str, ...] = ()
    quantum: bool = False


class Diagram(NamedTuple):
    svg: str
    whole: bool  # or only its start is drawn
    roles_left_out: int


def sequence_diagram(graph: GlobalType) -> Diagram:
    """With a frame for each choice and each loop."""
    try:
        every_step = _nested(graph, outline(graph.successors(), graph.start, _MAX_DEPTH), {})
    except TangledError:
        every_step = _numbered(graph)
    steps = list(itertools.islice(every_step, _MAX_STEPS))
    acting = {role for step in steps for role in step.route}
    roles = [role for n, role in enumerate(graph.roles) if role in acting or n < _MAX_IDLE_LANES]
    svg = _Drawing(roles, steps).svg(graph.name)
    return Diagram(svg, next(every_step, None) is None, len(graph.roles) - len(roles))


def _message(node: Interaction, label: str) -> _Step:
    branch, route = node.branches[label], (node.sender, node.receiver)
    if node.pair:
        return _Step("pair", "Bell pair", route)
    text = shortened(branch_text(label, branch), 56 if branch.where else 32)
    return _Step("message", text, route, is_linear(branch.payload))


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
        elif step.kind == "pair":
            self.wave(step)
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
        kind, colour = ("quantum", ACCENT) if step.quantum else ("classical", "currentColor")
        self.shapes += [
            f'<path class="{kind}" d="{shaft}" stroke="{colour}" stroke-width="{width}"/>',
            f'<path d="M{stop:g} {y}L{neck:g} {y - 5}v10z" fill="{colour}"/>',
            _text(start + way * self.lane / 2, y - 7, step.text),
        ]
        self.y += 30

    def wave(self, step: _Step) -> None:
        """A pair has no direction, so it is a wavy line with a qubit at each end."""
        (left, right), y = sorted(self.x[role] for role in step.route), self.y + 22
        count = round((right - left) / 8)
        half = (right - left) / count
        path = f"M{left:g} {y}q{half / 2:g} -6 {half:g} 0" + f"t{half:g} 0" * (count - 1)
        self.shapes += [
            f'<path class="pair" d="{path}" fill="none" stroke="{ACCENT}" stroke-width="1.5"/>',
            *(f'<circle cx="{x:g}" cy="{y}" r="4" fill="{ACCENT}"/>' for x in (left, right)),
            _text(left + self.lane / 2, y - 8, step.text),
        ]
        self.y += 30

    def svg(self, name: str) -> str:
        lanes, title = [], html.escape(shortened(name, 200))
        for x, role in zip(self.x.values(), self.names, strict=True):
            half = len(role) * _LETTER / 2 + 10
            lanes += [
                _line(f"M{x:g} 28V{self.y + 10}", 0.25),
                _line(f"M{x - half:g} 2h{2 * half:g}v26h{-2 * half:g}z", 0.6),
                _text(x, 19, role, 'text-anchor="middle" font-weight="bold"'),
            ]
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{self.width}" height="{self.y + 12}" '
            f'role="img" aria-label="Sequence diagram of {title}" fill="currentColor" '
            'font-family="ui-monospace,Menlo,Consolas,monospace" font-size="12" '
            f'style="max-width:none">{"".join(lanes + self.shapes)}</svg>'
        )
