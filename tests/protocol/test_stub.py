import random
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import qmpst_net as qn
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.stub import family_stub, function_name, python_stub
from tests.checker.support import accepted
from tests.generators import well_typed_system
from tests.protocol.test_formats import tangled

PAYLOADS = """type Key;
protocol Payloads {
  A -> B : (list<(qbit, list<qbit>)>, qbit^6, Key, str, real, (unit, qbit));
  rec t { rec u { B -> A { a { continue t; } b(bit) { A -> B : m; continue u; } c {} } } }
  A -> B { stay { rec t { A -> B : m; continue t; } } leave {} }
}"""


class Partner:
    """A session that plays everyone else at random, and holds the role to its local type."""

    def __init__(self, local, seed):
        self.states, self.state = local.states, local.states[0]
        self.random = random.Random(seed)
        self.owned = set()

    def new(self):
        self.owned.add(qubit := object())
        return qubit

    def measure(self, qubit):
        self.owned.remove(qubit)

    def make(self, type_):
        if type_.kind == "list":
            return [self.make(type_.parts[0]) for _ in range(2)]
        return self.new() if type_.kind == "qbit" else tuple(map(self.make, type_.parts))

    def give(self, type_, value):
        if type_.kind == "tuple":
            for part, item in zip(type_.parts, value, strict=True):
                self.give(part, item)
        elif type_.kind == "qbit":
            self.owned.remove(value)
        else:
            kinds = {"bit": int, "int": int, "real": float, "str": str, "list": list}
            assert isinstance(value, kinds.get(type_.kind, type(None)))

    def advance(self, kind, peer, label):
        assert self.state[:2] == (kind, peer)
        payload, after, _ = self.state.branches[label]
        self.state = self.states[after]
        return payload

    def send(self, peer, value=None, *, label=""):
        self.give(self.advance("send", peer, label), value)

    def recv(self, peer):
        label = self.random.choice([label for label in self.state.branches if label != "stay"])
        return SimpleNamespace(label=label, value=self.make(self.advance("recv", peer, label)))


def stubs():
    analyses = [accepted(PAYLOADS), *(accepted(well_typed_system(seed)) for seed in range(20))]
    for seed in range(20):
        analysis = accepted(tangled(seed).replace("} }", "} or { z() from A to B; } }"), "t.scr")
        analyses.append(analysis)
    return [
        (local, python_stub(a.graph, local)) for a in analyses for local in a.local_types.values()
    ]


def test_a_stub_follows_its_type_to_the_end_and_drops_no_qubit():
    texts = ""
    for local, text in stubs():
        texts += text
        namespace = {"qn": SimpleNamespace(Session=Partner)}
        exec(text.replace("import qmpst_net as qn", ""), namespace)
        for seed in range(5):
            partner = Partner(local, seed)
            namespace[function_name(local.role)](partner)
            assert (partner.state.kind, partner.owned) == ("end", set())
    assert "match state:" in texts and "continue" in texts


def test_stubs_pass_mypy(tmp_path):
    pytest.importorskip("mypy")
    for number, (_, text) in enumerate(stubs()):
        (tmp_path / f"stub{number}.py").write_text(text)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", str(tmp_path)]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("role", "name"),
    [("KeyServer", "key_server"), ("TTPNode", "ttp_node"), ("Class", "class_"), ("1a", "role_1a")],
)
def test_function_name(role, name):
    assert function_name(role) == name


CONDITIONS = """param n : int = 3;
fn prime(k: int) -> bit { return k > 5 and all([k % d != 0 for d in range(2, k)]); }
protocol P {
  for i in range(n) {
    Hub <-> Node[i];
    Hub -> Node[i] : batch(bases: list<bit>, qs: list<qbit>) where len(qs) == n and sum(bases) == i;
    Node[i] -> Hub {
      pick(k: int, x: real) where prime(k) and 0 < x and x < 1 {}
      name(s: str) where s == "Bob" {}
    }
  }
}"""


def test_the_stubs_of_a_family_run_and_meet_their_conditions():
    protocol = qn.loads(CONDITIONS)
    graph, (hub, *members) = compiled(protocol).graph, compiled(protocol).local_types.values()
    namespace = {}
    exec(python_stub(graph, hub, {"n": 3}) + family_stub(graph, members, {"n": 3}), namespace)
    roles = {"Hub": namespace["hub"], "Node": namespace["node"]}
    assert qn.run(protocol, roles=roles, shots=8, seed=1, single_process=True).completed == 8
    assert "--role 'Node[2]=THIS_FILE.py:node_2'" in python_stub(graph, members[2])


def test_a_stub_says_where_it_found_no_value_for_a_condition():
    protocol = compiled(qn.loads("protocol P { A -> B : (k: int) where k * k == 1369; }"))
    assert "breaks the condition" in python_stub(protocol.graph, protocol.local_types["A"])
