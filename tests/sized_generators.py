"""Random well-typed systems with a family, each beside the same system written out in full.

The full text has no family, broadcast, part, static step or comprehension, and is written by
Python's own loops, so it owes nothing to expansion. It calls `Node[2]` by the name `Node_2`.
"""

import random
import re
from typing import NamedTuple

HUB = "Hub"
SHARED = "fn tilted(angle: real) -> qbit { new q; Ry(angle, q); return q; }"
PARTS = """
aux protocol Teleport(From, To) { From <-> To; From -> To : fix(bit, bit); }
aux protocol Retry(From, To) { rec t { From -> To { miss { continue t; } hit(bit) {} } } }
aux protocol Both(From, To) { do Retry(To, From); do Teleport(From, To); }
fn give(to: role, q: qbit) { new half with to; to ! fix(meas_bell(q, half)); }
fn get(from: role) -> qbit {
  new q with from; from ? fix(z, x); if x { X(q); } if z { Z(q); } return q;
}
fn insist(to: role, b: bit) { if b { to ! miss; } to ! hit(b); }
fn endure(from: role) -> bit { while 1 { from ? { miss {} hit(b) { return b; } } } }
"""


class SizedSystem(NamedTuple):
    short: str
    full: str
    without_pairs: str  # the full text, with one role making each pair and sending half of it


def sized_system(seed):
    return _System(random.Random(seed)).sources()


def as_members(text):
    """With the names that the short text gives the roles of the full one."""
    return re.sub(r"Node_(\d+)", r"Node[\1]", text)


class _System:
    def __init__(self, rng):
        self.rng = rng
        self.n = rng.randint(2, 4)
        self.nodes = [f"Node_{i}" for i in range(self.n)]
        self.short = {"protocol": [], HUB: [], "Node": []}
        self.full = {name: [] for name in ("protocol", HUB, *self.nodes)}
        self.names = 0
        self.choices = 2

    def sources(self):
        self.gather()
        self.block(self.rng.randint(2, 4))
        short = f"param n : int = {self.n};\n{PARTS}{_text(self.short)}"
        full = _text(self.full)
        # A pair is written as `PAIR maker taker`, `MAKE q taker` and `TAKE q maker`.
        paired = re.sub(r"PAIR (\w+) (\w+)", r"\1 <-> \2;", full)
        paired = re.sub(r"(?:MAKE|TAKE) (\w+) (\w+)", r"new \1 with \2;", paired)
        sent = re.sub(r"PAIR (\w+) (\w+)", r"\1 -> \2 : half(qbit);", full)
        sent = re.sub(r"MAKE (\w+) (\w+)", r"new \1, h; H(h); CNot(h, \1); \2 ! half(h);", sent)
        sent = re.sub(r"TAKE (\w+) (\w+)", r"\2 ? half(\1);", sent)
        return SizedSystem(short.replace("role Node ", "role Node[i in range(n)] "), paired, sent)

    def fresh(self, stem):
        self.names += 1
        return f"{stem}{self.names}"

    def brief(self, protocol="", hub="", node=""):
        for lines, line in zip(self.short.values(), (protocol, hub, node), strict=True):
            lines += [line] * bool(line)

    def spell(self, protocol="", **roles):
        for name, line in {"protocol": protocol, **roles}.items():
            self.full[name] += [line] * bool(line)

    def bit(self, sender, receiver, label):
        said = {sender: f"{receiver} ! {label}(acc);", receiver: f"{sender} ? {label}(v); {_FOLD}"}
        self.spell(f"{sender} -> {receiver} : {label}(bit);", **said)

    def block(self, length):
        plain = [self.gather, self.chain, self.broadcast, self.gossip, self.scatter, self.collect]
        plain += [self.pairs, self.parts, self.parity]
        for _ in range(length):
            if self.choices and self.rng.random() < 0.3:
                self.choices -= 1
                self.rng.choice([self.choice, self.loop])()
            else:
                self.rng.choice(plain)()

    def gather(self):
        m = self.fresh("m")
        self.brief(
            f"for i in range(n) {{ Node[i] -> Hub : {m}(bit); }}",
            f"for j in range(n) {{ Node[j] ? {m}(v); {_FOLD} }}",
            f"if i % 2 == 0 {{ acc = acc xor random(0.3); }} Hub ! {m}(acc);",
        )
        for i, node in enumerate(self.nodes):
            self.spell(**{node: "acc = acc xor random(0.3);" * (i % 2 == 0)})
            self.bit(node, HUB, m)

    def chain(self):
        """Each member tells the one that is `step` further, under a condition on its index."""
        m, step = self.fresh("m"), self.rng.randint(1, 2)
        self.brief(
            f"for i in range(n - {step}) {{"
            f" Node[i] -> Node[i + {step}] : {m}(k: int) where k >= i; }}",
            node=f"if i >= {step} {{ Node[i - {step}] ? {m}(k); acc = acc xor (k % 2 == 1); }}"
            f" if i < n - {step} {{ Node[i + {step}] ! {m}(i + acc); }}",
        )
        for i, (one, other) in enumerate(zip(self.nodes, self.nodes[step:], strict=False)):
            said = {
                one: f"{other} ! {m}({i} + acc);",
                other: f"{one} ? {m}(k); acc = acc xor (k % 2 == 1);",
            }
            self.spell(f"{one} -> {other} : {m}(k: int) where k >= {i};", **said)

    def broadcast(self):
        """Its payload is drawn once, even where the slice is empty."""
        m, start, cut = self.fresh("m"), self.rng.randint(0, 1), self.rng.randint(0, 1)
        self.brief(
            f"Hub -> Node[{start}:n - {cut}] : {m}(bit);",
            f"Node[{start}:n - {cut}] ! {m}(acc xor random(0.4));",
            f"if {start} <= i and i < n - {cut} {{ Hub ? {m}(v); {_FOLD} }}",
        )
        self.spell(Hub="drawn = acc xor random(0.4);")
        for node in self.nodes[start : self.n - cut]:
            said = {HUB: f"{node} ! {m}(drawn);", node: f"Hub ? {m}(v); {_FOLD}"}
            self.spell(f"Hub -> {node} : {m}(bit);", **said)

    def gossip(self):
        m = self.fresh("m")
        self.brief(
            f"for i in range(n) {{ Node[i] -> Node[0:n] : {m}(bit); }}",
            node=f"for j in range(n) {{ if j == i {{ Node[0:n] ! {m}(acc); }}"
            f" else {{ Node[j] ? {m}(v); {_FOLD} }} }}",
        )
        for sender in self.nodes:
            for receiver in self.nodes:
                if receiver != sender:
                    self.bit(sender, receiver, m)

    def scatter(self):
        m, entangled = self.fresh("m"), self.rng.random() < 0.5
        qubits = "ghz(n)" if entangled else "[tilted(0.5 * j + acc) for j in range(n)]"
        self.brief(
            f"Hub -> Node[0:n] : {m}(qbit);",
            f"for j, q in zip(range(n), {qubits}) {{ Node[j] ! {m}(q); }}",
            f"Hub ? {m}(q); acc = acc xor meas_x(q);",
        )
        for j in range(self.n):
            made = f"new q{j}; CNot(q0, q{j});" if j else "new q0; H(q0);"
            self.spell(Hub=made if entangled else f"q{j} = tilted({0.5 * j} + acc);")
        for j, node in enumerate(self.nodes):
            said = {HUB: f"{node} ! {m}(q{j});", node: f"Hub ? {m}(q); H(q); {_MEASURE}"}
            self.spell(f"Hub -> {node} : {m}(qbit);", **said)

    def collect(self):
        m, last = self.fresh("m"), self.nodes[-1]
        message = f"{m}(count: int, qs: list<qbit>) where count == len(qs);"
        self.brief(
            f"Node[n - 1] -> Hub : {message}",
            f"Node[n - 1] ? {m}(count, qs); acc = sum([meas(q) for q in qs]) % 2 == acc;",
            f"if i == n - 1 {{ qs = [tilted(a) for a in [0.4, 1.3, 2.1] if a > acc];"
            f" Hub ! {m}(len(qs), qs); }}",
        )
        said = {
            last: "qs = []; for a in [0.4, 1.3, 2.1] { if a > acc { qs = qs @ [tilted(a)]; } }"
            f" Hub ! {m}(len(qs), qs);",
            HUB: f"{last} ? {m}(count, qs); total = 0; for q in qs {{ total = total + meas(q); }}"
            " acc = total % 2 == acc;",
        }
        self.spell(f"{last} -> Hub : {message}", **said)

    def pairs(self):
        ends = self.rng.choice(["Node[i] <-> Node[i + 1]", "Node[i + 1] <-> Node[i]"])
        self.brief(
            f"for i in range(n - 1) {{ {ends}; }}",
            node=f"if i > 0 {{ new q with Node[i - 1]; Ry(0.6, q); {_MEASURE} }}"
            f" if i < n - 1 {{ new q with Node[i + 1]; {_MEASURE} }}",
        )
        for one, other in zip(self.nodes, self.nodes[1:], strict=False):
            said = {
                one: f"MAKE q {other} {_MEASURE}",
                other: f"TAKE q {one} Ry(0.6, q); {_MEASURE}",
            }
            self.spell(f"PAIR {one} {other}", **said)

    def parts(self):
        stride = self.rng.randint(2, 3)
        self.brief(
            f"for i in range(0, n, {stride}) {{ do Both(Hub, Node[i]); }}",
            f"for j in range(0, n, {stride}) {{"
            f" v = endure(Node[j]); give(Node[j], tilted(1 + v)); }}",
            f"if i % {stride} == 0 {{ insist(Hub, acc); q = get(Hub); {_MEASURE} }}",
        )
        for node in self.nodes[::stride]:
            said = {
                HUB: f"while 1 {{ {node} ? {{ miss {{}} hit(v) {{ break; }} }} }}"
                " q = tilted(1 + v);"
                f" MAKE half {node} CNot(q, half); H(q); {node} ! fix(meas(q, half));",
                node: "if acc { Hub ! miss; } Hub ! hit(acc); TAKE q Hub Hub ? fix(z, x);"
                f" if x {{ X(q); }} if z {{ Z(q); }} {_MEASURE}",
            }
            retry = f"rec t {{ {node} -> Hub {{ miss {{ continue t; }} hit(bit) {{}} }} }}"
            self.spell(f"{retry} PAIR Hub {node} Hub -> {node} : fix(bit, bit);", **said)

    def parity(self):
        """A static `if`, whose dropped arm may name a member that there is none of."""
        m = self.fresh("m")
        self.brief(
            f"if n > 2 {{ Node[2] -> Hub : {m}(bit); }} else {{ Hub -> Node[0] : {m}(bit); }}",
            f"if n > 2 {{ Node[2] ? {m}(v); {_FOLD} }} else {{ Node[0] ! {m}(acc); }}",
            f"if i == 2 {{ Hub ! {m}(acc); }}"
            f" else if n <= 2 and i == 0 {{ Hub ? {m}(v); {_FOLD} }}",
        )
        self.bit(*((self.nodes[2], HUB) if self.n > 2 else (HUB, self.nodes[0])), m)

    def everywhere(self, protocol="", hub="", node=""):
        self.brief(protocol, hub, node)
        self.spell(protocol, Hub=hub, **dict.fromkeys(self.nodes, node))

    def decide(self, condition, bodies):
        """The hub tells every member."""
        self.brief("Hub -> Node[0:n] {")
        self.spell("Hub -> Node_0 {")
        self.everywhere(node="Hub ? {")
        for opening, body in zip([f"if {condition} {{", "else {"], bodies, strict=True):
            label = self.fresh("l")
            self.everywhere(f"{label} {{", opening, f"{label} {{")
            self.brief(hub=f"Node[0:n] ! {label};")
            for node in self.nodes:
                self.spell(
                    f"Hub -> {node} : {label};" * (node != "Node_0"), Hub=f"{node} ! {label};"
                )
            body()
            self.everywhere("}", "}", "}")
        self.everywhere("}", node="}")

    def choice(self):
        condition = self.rng.choice(["acc", "random(0.5)"])
        self.decide(condition, [lambda: self.block(self.rng.randint(0, 1))] * 2)

    def loop(self):
        name, turns = self.fresh("t"), self.fresh("turns")
        self.everywhere(f"rec {name} {{", f"{turns} = 0; while 1 {{", "while 1 {")
        self.block(1)
        self.decide(
            f"{turns} < 1 and random(0.7)",
            [
                lambda: self.everywhere(f"continue {name};", f"{turns} = {turns} + 1;"),
                lambda: self.everywhere(hub="break;", node="break;"),
            ],
        )
        self.everywhere("}", "}", "}")


_FOLD = "acc = acc xor v;"
_MEASURE = "acc = acc xor meas(q);"


def _text(bodies):
    lines = [SHARED, "protocol Generated {", *bodies["protocol"], "}"]
    for role, body in bodies.items():
        if role != "protocol":
            lines += [f"role {role} {{", "acc = 0;", *body, "output acc = acc;", "}"]
    return "\n".join(lines) + "\n"
