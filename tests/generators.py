"""Random well-typed systems, correct by construction and without the checker's help.

The protocol and all its roles are written side by side. Every label is used once, each statement
has a line of its own, and each role has one bit `acc` into which it folds all that it learns.
"""

import random

MAX_QUBITS = 6
CLASSICAL = [  # type, a value, and a bit made from a received `v`
    ("bit", "acc", "v"),
    ("int", "acc + 2", "v % 2 == 1"),
    ("int", "acc", "v == 1"),
    ("real", "acc / 2", "v > 0.25"),
    ("real", "acc + 3", "v > 3.5"),
    ("str", '"ψ"', 'v == "ψ"'),
    ("bit, int", "acc, 7", "fst(v)"),
    ("list<int>", "[acc, 1] @ range(2)", "sum(v) == 3"),
]
GATES = {
    1: ["H(", "H(", "X(", "Y(", "Z(", "S(", "T(", "Ry(theta, ", "Rx(0.4, ", "Pauli(acc + 1, "],
    2: ["CNot(", "CNot(", "CZ(", "Swap("],
    3: ["Toffoli(", "CSwap("],
}
PRELUDE = """
param theta : real = 0.9;

fn parity(a: &qbit, b: qbit) -> bit {
  CNot(a, b);
  return meas(b);
}
"""


def well_typed_system(seed):
    """The source of a projectable protocol that ends almost surely, with all of its roles."""
    return _System(random.Random(seed)).source()


class _System:
    def __init__(self, rng):
        self.rng = rng
        self.roles = ["Alice", "Bob", "Carol", "Dave"][: rng.randint(2, 4)]
        self.protocol = []
        self.code = {role: ["acc = 0;"] for role in self.roles}
        self.owned = {role: [] for role in self.roles}
        self.open_defs = {role: [] for role in self.roles}  # the lines that close each
        self.names = 0
        self.choices = 3  # left to make, which keeps the outcomes few

    def source(self):
        for sender, receiver in zip(self.roles, self.roles[1:], strict=False):
            self.message(sender, receiver)
        self.block(self.roles, self.rng.randint(2, 5), top=True)
        parts = ["protocol Generated {", *self.protocol, "}", PRELUDE]
        for role in self.roles:
            for qubit in self.owned[role][self.rng.randint(0, 1) :]:
                self.measure(role, qubit)
            ending = ["output acc = acc;", f"end({', '.join(self.owned[role])});"]
            parts += [f"role {role} {{", *self.code[role], *ending]
            parts += [line for closing in self.open_defs[role][::-1] for line in closing] + ["}"]
        return _indented("\n".join(parts))

    def fresh(self, stem):
        self.names += 1
        return f"{stem}{self.names}"

    def block(self, roles, length, top=False):
        for _ in range(length):
            draw = self.rng.random()
            if draw < 0.45 and self.choices:
                self.choices -= 1
                some = self.rng.sample(roles, self.rng.randint(2, len(roles)))
                self.choice(some) if draw < 0.22 else self.loop(some, top)
            else:
                self.message(*self.rng.sample(roles, 2))

    def new(self, role):
        qubit = self.fresh("q")
        self.owned[role].append(qubit)
        self.code[role] += [f"new {qubit};", f"{self.rng.choice(GATES[1])}{qubit});"]

    def measure(self, role, qubit):
        self.owned[role].remove(qubit)
        if self.owned[role] and self.rng.random() < 0.3:
            self.code[role].append(f"acc = acc xor parity({self.owned[role][0]}, {qubit});")
        else:
            self.code[role].append(f"acc = acc xor meas({qubit});")

    def compute(self, role):
        rng, owned = self.rng, self.owned[role]
        for _ in range(rng.randint(0, 2)):
            if sum(map(len, self.owned.values())) < MAX_QUBITS and rng.random() < 0.6:
                self.new(role)
            if owned:
                qubits = rng.sample(owned, rng.randint(1, min(3, len(owned))))
                gate = f"{rng.choice(GATES[len(qubits)])}{', '.join(qubits)});"
                guard = rng.choice([None] * 6 + ["acc", "acc", "random(0.25)"])
                self.code[role] += [f"if {guard} {{", gate, "}"] if guard else [gate]
        if owned and rng.random() < 0.15:
            self.measure(role, rng.choice(owned))

    def message(self, sender, receiver):
        self.compute(sender)
        label, owned = self.fresh("m"), self.owned[sender]
        sent = self.rng.sample(owned, self.rng.randint(0, min(2, len(owned))))
        got = [self.fresh("q") for _ in sent]
        if not sent:
            type_, value, bit = self.rng.choice(CLASSICAL)
            names, after = "v", [f"acc = acc xor ({bit});"]
        elif self.rng.random() < 0.25:
            type_, value, names = "list<qbit>", f"[{', '.join(sent)}]", "qs"
            got = got[:1]
            after = ["H(qs[0]);", f"{got[0]}, qs = pop(qs);"]
            after += ["for q in qs {", "acc = acc xor meas(q);", "}"]
        elif self.rng.random() < 0.3:
            type_, value = "qbit, " * len(sent) + "bit", ", ".join([*sent, "acc"])
            names, after = ", ".join([*got, "v"]), ["if v {", f"X({got[0]});", "}"]
        else:
            type_, value, names, after = f"qbit^{len(sent)}", ", ".join(sent), ", ".join(got), []
        owned[:] = [qubit for qubit in owned if qubit not in sent]
        self.owned[receiver] += got
        self.protocol.append(f"{sender} -> {receiver} : {label}({type_});")
        self.code[sender].append(f"{receiver} ! {label}({value});")
        self.code[receiver] += [f"{sender} ? {label}({names});", *after]

    def restore(self, roles, before):
        """Paths that meet must own the same qubits."""
        for role in roles:
            for qubit in [q for q in self.owned[role] if q not in before[role]]:
                self.measure(role, qubit)
            self.code[role] += [f"new {q};" for q in before[role] if q not in self.owned[role]]
            self.owned[role] = list(before[role])

    def snapshot(self):
        return {role: list(qubits) for role, qubits in self.owned.items()}

    def decide(self, roles, conditions, bodies):
        """The first role chooses and tells the second, which tells the rest."""
        chooser, herald, *rest = roles
        self.protocol.append(f"{chooser} -> {herald} {{")
        self.code[herald].append(f"{chooser} ? {{")
        for role in rest:
            self.code[role].append(f"{herald} ? {{")
        for number, (condition, body) in enumerate(zip([*conditions, None], bodies, strict=True)):
            label = self.fresh("l")
            opening = "} else " * (number > 0) + (f"if {condition} " if condition else "") + "{"
            self.code[chooser] += [opening, f"{herald} ! {label};"]
            self.protocol += [f"{label} {{", *(f"{herald} -> {role} : {label};" for role in rest)]
            self.code[herald] += [f"{label} {{", *(f"{role} ! {label};" for role in rest)]
            for role in rest:
                self.code[role].append(f"{label} {{")
            body()
            for lines in (self.protocol, *(self.code[role] for role in roles[1:])):
                lines.append("}")
        for lines in (self.protocol, *(self.code[role] for role in roles)):
            lines.append("}")

    def choice(self, roles):
        before = self.snapshot()

        def branch():
            self.block(roles, self.rng.randint(0, 2))
            self.restore(roles, before)

        conditions = self.rng.sample(["acc", "random(0.5)", "random(0.3)"], self.rng.randint(1, 2))
        self.decide(roles, conditions, [branch] * (len(conditions) + 1))

    def loop(self, roles, top):
        """Each role runs it with `while`, or with defs if nothing encloses it."""
        name, turns, before = self.fresh("t"), self.fresh("turns"), self.snapshot()
        with_defs = [role for role in roles if top and self.rng.random() < 0.5]
        parameters = {
            role: ", ".join(["acc: bit", *(f"{q}: qbit" for q in before[role])]) for role in roles
        }
        arguments = {role: ", ".join(["acc", *before[role]]) for role in roles}
        self.protocol.append(f"rec {name} {{")
        for role in roles:
            header = f"def Loop_{name}({turns}: int, {parameters[role]}) {{"
            self.code[role] += [header] if role in with_defs else [f"{turns} = 0;", "while 1 {"]
        bounded = self.rng.random() < 0.8
        if bounded:
            self.block(roles, self.rng.randint(1, 2))
            self.restore(roles, before)

        def again():
            self.protocol.append(f"continue {name};")
            for role in roles:
                become = f"become Loop_{name}({turns} + 1, {arguments[role]});"
                self.code[role].append(become if role in with_defs else f"{turns} = {turns} + 1;")

        def done():
            for role in roles:
                become = f"become After_{name}({arguments[role]});"
                self.code[role].append(become if role in with_defs else "break;")

        condition = f"{turns} < 1 and {self.rng.choice(['1', 'random(0.7)'])}"
        self.decide(roles, [condition if bounded else "random(0.1)"], [again, done])
        for lines in (self.protocol, *(self.code[role] for role in roles)):
            lines.append("}")
        for role in with_defs:
            self.code[role].append(f"def After_{name}({parameters[role]}) {{")
            self.open_defs[role].append(["}", f"become Loop_{name}(0, {arguments[role]});"])


def _indented(text):
    lines, depth = [], 0
    for line in map(str.strip, text.split("\n")):
        depth -= line.startswith("}")
        lines.append("  " * depth + line)
        depth += line.endswith("{")
    return "\n".join(lines) + "\n"
