import random

import pytest
from click.testing import CliRunner

from qmpst_net.cli import convert
from qmpst_net.protocol.conversion import scribble_text
from qmpst_net.syntax.scribble import parse_scribble
from tests.checker.support import accepted, check
from tests.protocol.test_formats import projections

HELPERS = """
aux protocol Ask(role X, role Y) { ask(Key) from X to Y; }
aux protocol Relay(role X, role Y, role Z) { do Ask(X, Y); do Ask(Y, Z); }
aux protocol Again(role X, role Y) {
  choice at X { go() from X to Y; do Again(X, Y); } or { stop() from X to Y; }
}
aux protocol Maybe(role X, role Y) { choice at X { extra() from X to Y; } or {} }
aux protocol Forever(role X, role Y) { rec t { tick() from X to Y; continue t; } }
"""


def converted(analysis):
    text = scribble_text(parse_scribble(analysis.source), analysis.graph)
    acting = {role: t for role, t in projections(analysis).items() if len(t["states"][0]) > 1}
    assert projections(accepted(text)) == acting, text
    return text


def with_helpers(body):
    return f"protocol P(role A, role B, role C) {{ {body} }} {HELPERS}"


def test_calls_become_do_and_aux_protocol():
    text = converted(accepted(with_helpers("do Relay(C, A, B); do Ask(B, A);"), "p.scr"))
    assert " ".join(text.split()) == (
        "type Key; protocol P { do Relay(C, A, B); do Ask(B, A); } "
        "aux protocol Relay(X, Y, Z) { do Ask(X, Y); do Ask(Y, Z); } "
        "aux protocol Ask(X, Y) { X -> Y : ask(Key); }"
    )


@pytest.mark.parametrize(
    "body",
    [
        "do Again(A, B);",
        "do Forever(A, B);",
        "choice at A { do Ask(A, B); } or { no() from A to B; }",
        "do Maybe(A, B); do Ask(A, B);",
        "rec t { do Ask(A, B); choice at A { continue t; } or { no() from A to B; } }",
    ],
)
def test_a_call_that_the_language_cannot_say_is_written_out(body):
    assert "do " not in converted(accepted(with_helpers(body), "p.scr"))


def test_a_call_inside_a_recursive_protocol_follows_its_roles():
    text = with_helpers("do Relay(A, B, C); do P(B, A, C);")
    assert "do Relay(A, B, C); do Relay(B, A, C); continue t;" in " ".join(
        converted(accepted(text, "p.scr")).split()
    )


def calling(seed, size=4):
    """Protocols that call each other anywhere, mostly those after them."""
    rng, labels = random.Random(seed), iter(range(10**6))

    def block(number, depth):
        steps = []
        for _ in range(rng.randint(0, 3)):
            draw, roles = rng.random(), rng.choice(["A, B", "A, B", "B, A"])
            if draw < 0.45 and number + 1 < size:
                steps.append(f"do P{rng.randrange(number + 1, size)}({roles});")
            elif draw > 0.7 and depth:
                arms = [f"m{next(labels)}() from A to B;" * (rng.random() < 0.85) for _ in "ab"]
                arms = [f"{{ {arm} {block(number, depth - 1)} }}" for arm in arms]
                steps.append(f"choice at A {' or '.join(arms)}")
            else:
                steps.append(f"m{next(labels)}() from {roles.replace(',', ' to')};")
        if rng.random() < 0.15:
            jump = rng.choice([f"do P{number}(B, A);", "continue t;"])
            again = f"{{ m{next(labels)}() from A to B; {jump} }}"
            steps.append(f"rec t {{ choice at A {again} or {{ m{next(labels)}() from A to B; }} }}")
        return " ".join(steps)

    return "\n".join(
        f"{'aux ' * (n > 0)}protocol P{n}(role A, role B) {{ {block(n, 2)} }}" for n in range(size)
    )


def test_a_conversion_projects_as_the_original():
    analyses = [check(calling(seed), "t.scr") for seed in range(60)]
    texts = [converted(analysis) for analysis in analyses if analysis.ok]
    assert sum("aux protocol" in text for text in texts) >= 8


def test_a_printed_protocol_brings_what_its_conditions_need(tmp_path):
    (tmp_path / "lib.qmpst").write_text("fn even(k: int) -> bit {\n  return k % 2 == 0;\n}")
    text = """import "lib.qmpst"; param unused : int = 1;
      param n : int = 2; param top : int = 2 * n;
      fn ok(k: int) -> bit { return even(k) and k < top; }
      protocol P { for i in range(n) { Node[i] -> `end` : m(k: int) where ok(k - i); } }"""
    (file := tmp_path / "main.qmpst").write_text(text)
    printed = CliRunner().invoke(convert.command, [str(file), "--set", "n=3"]).output
    assert "unused" not in printed and "Node[1] -> `end` : m(k: int) where ok(k - 1);" in printed
    assert projections(accepted(printed)) == projections(accepted(text, str(file), params={"n": 3}))
    assert "param n : int = 3;\nparam top : int = 2 * n;" in printed
