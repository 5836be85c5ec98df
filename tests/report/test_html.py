from xml.etree import ElementTree

import pytest

import qmpst_net as qn
from qmpst_net.protocol.graph import END, GlobalType, Interaction
from qmpst_net.protocol.local import Branch
from qmpst_net.report.html import protocol_html, result_html
from qmpst_net.report.summary import Summary
from qmpst_net.syntax.types import UNIT

SVG = "{http://www.w3.org/2000/svg}"
MARKUP = "</td><script>&amp;<!--"


def parsed(shown):
    """It is well-formed, and has nothing that could reach the rest of the notebook."""
    root = ElementTree.fromstring(shown if isinstance(shown, str) else shown._repr_html_())
    assert not [e for e in root.iter() if e.tag.endswith(("script", "style")) or e.get("id")]
    return root


def tables(root):
    return [
        [["".join(cell.itertext()) for cell in row] for row in table.iter("tr")]
        for table in root.iter("table")
    ]


def texts(root):
    return [each.text for each in root.iter(f"{SVG}text")]


def words(root):
    return "".join(root.itertext())


def test_a_result_is_a_table():
    result = qn.run("teleportation", shots=40, seed=7)
    root = parsed(result)
    outcomes, metrics, expects, kept = tables(root)
    assert metrics[1][:2] == ["F", "1 (95% interval 0.912378 to 1)"]  # Wilson: 40 / (40 + 1.96²)
    counts = result.counts("Alice.r")
    assert "Teleportation: ok, 40 of 40 shots, seed 7" in words(root)
    assert [row[:2] for row in outcomes] == [
        ["Alice.r", "count"],
        *([str(list(value)), str(counts[value])] for value in sorted(counts)),
    ]
    assert expects[1][1:3] == ["25.00%", f"{counts[0, 1] * 2.5:.2f}%"]
    assert kept[1] == ["Env.y", "+0.6816", "+0.5741", "+0.4536"]  # the angles 1.1 and 0.7


def test_a_verification_has_probabilities_and_verdicts():
    protocol = qn.loads("""
        protocol Coin { A -> B : (bit); }
        role A { B ! (random(0.25)); }
        role B { A ? (x); output x = x; }
        expect B.x with probability 0.25;
        expect B.x;
    """)
    outcomes, expects = tables(parsed(qn.verify(protocol)))
    assert [row[:2] for row in outcomes] == [["B.x", "probability"], ["0", "0.75"], ["1", "0.25"]]
    assert [row[1:] for row in expects[1:]] == [
        ["0.25", "0.25", "holds"],
        ["1", "0.25", "does not hold"],
    ]


def test_users_text_stays_text():
    summary = Summary(
        protocol=MARKUP,
        status="failed",
        outcomes=[qn.OutcomeProbability(outputs={MARKUP: MARKUP}, probability=1.0)],
        expects=[qn.ExpectVerdict(text=MARKUP, claimed=1, probability=None, holds=None)],
        kept={MARKUP: [0, 0, 1]},
        problem=qn.Problem(code="role-error", message=MARKUP, traceback=f"{MARKUP}\x1b"),
    )
    assert words(parsed(result_html(summary))).count(MARKUP) == 7
    node = Interaction(MARKUP, "B", {MARKUP: Branch(UNIT, END)}, span=None)
    graph = GlobalType(f'"{MARKUP}', (MARKUP, "B"), (node,), 0)
    assert texts(parsed(protocol_html(graph))) == [MARKUP, "B", MARKUP]


def test_of_many_outcomes_the_commonest_are_shown():
    outcomes = [qn.OutcomeCount(outputs={"A.n": n}, count=n) for n in range(1, 5001)]
    root = parsed(result_html(Summary(protocol="P", status="ok", outcomes=outcomes)))
    assert [row[0] for row in tables(root)[0][1:]] == [str(n) for n in range(5000, 4980, -1)]
    assert "and 4,980 rarer outcomes" in words(root)


def test_a_protocol_is_a_diagram_with_its_choices_and_loops():
    protocol = qn.loads("""
        protocol P {
          rec t { A -> B { more(qbit) { B -> A : (bit); continue t; } stop { } } }
          B -> A : done(int, list<qbit>);
        }
    """)
    root = parsed(protocol)
    assert texts(root) == [
        "A", "B", "rec t", "A chooses", "more(qbit)", "(bit)", "continue t", "stop",
        "done(int, list<qbit>)",
    ]  # fmt: skip
    arrows = [each for each in root.iter(f"{SVG}path") if each.get("class")]
    assert [each.get("class") for each in arrows] == [
        "quantum",
        "classical",
        "classical",
        "quantum",
    ]
    a, b = (each.get("x") for each in list(root.iter(f"{SVG}text"))[:2])
    assert [each.get("d")[1:].split()[0] for each in arrows] == [a, b, a, b]
    assert root.find(f"{SVG}svg").get("fill") == "currentColor"


@pytest.mark.parametrize(
    ("body", "sign"),
    [
        ("A -> B { l { } r { } }" * 2000, "of 2,000 interactions"),
        ("".join(f"R{n} -> R{n + 1} : m;" for n in range(200)), "and 50 more roles"),
        ("A -> B {" + "".join(f"l{n} {{ }}" for n in range(3000)) + "}", "Only the start"),
        ("A -> B { r { B -> A : m; } l {" * 60 + "} }" * 60, "Only the start"),
    ],
    ids=["long", "wide", "branching", "deep"],
)
def test_a_huge_protocol_gives_a_small_diagram(body, sign):
    shown = qn.loads(f"protocol P {{ {body} }}")._repr_html_()
    assert sign in words(parsed(shown))
    assert len(shown) < 120_000
