"""A protocol of any size with a library, for the tests of the tools."""

LIBRARY = """\
# One hop of a teleported qubit.
aux protocol Hop(From, To) {
  From <-> To;
  From -> To : fix(bit, bit);
}

fn give(to: role, q: qbit) {
  new half with to;
  to ! fix(meas_bell(q, half));
}

fn get(from: role) -> qbit {
  new q with from;
  from ? fix(phase, flip);
  if flip { X(q); }
  if phase { Z(q); }
  return q;
}

fn share(total: int, parts: int) -> int {
  return total // parts;
}
"""
SHARE_LINE = LIBRARY.splitlines().index("  return total // parts;") + 1

CHAIN = """\
import "../parts/hop.qmpst";
param n : int = 3;
param parts : int = 1;

protocol Chain {
  for i in range(n - 1) { do Hop(Node[i], Node[i + 1]); }
}

role Node[i in range(n)] {
  if i == 0 { new q, spare; X(q); CRy(0.5, q, spare); discard(spare); }
  else { q = get(Node[i - 1]); }
  if i < n - 1 { give(Node[i + 1], q); } else { output got = meas(q) * share(n, parts); }
}

metric size = mean(Node[n - 1].got);
expect size == n;
"""

# Any member. The last outputs minus the length of the chain, where the file's has plus.
ROLE = """\
from qmpst_net import gates


def node(s):
    i, n = s.index, s.params["n"]
    if i == 0:
        q = s.new()
        s.apply(gates.X, q)
    else:
        q = s.entangle(f"Node[{i - 1}]")
        phase, flip = s.recv(f"Node[{i - 1}]").value
        s.apply(gates.Pauli([0, 1, 3, 2][2 * phase + flip]), q)
    if i == n - 1:
        s.output(got=-n * s.measure(q))
        return
    half = s.entangle(f"Node[{i + 1}]")
    s.apply(gates.CNot, q, half)
    s.apply(gates.H, q)
    s.send(f"Node[{i + 1}]", (s.measure(q), s.measure(half)), label="fix")


def marked(s):
    s.output(marked=1)
    node(s)
"""


def write_chain(folder):
    """The protocol's path. Its library is outside the protocol's own folder."""
    files = {"parts/hop.qmpst": LIBRARY, "work/chain.qmpst": CHAIN, "work/member.py": ROLE}
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder / "work" / "chain.qmpst"


def outputs(result):
    """Every shot has the same."""
    (outcome,) = (result if isinstance(result, dict) else result.to_json())["outcomes"]
    return outcome["outputs"]
