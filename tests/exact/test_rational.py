"""Random programs, against the same programs in exact rational arithmetic."""

import random
from collections import defaultdict
from fractions import Fraction

import pytest

from tests.exact.support import alone, close

EXPONENTS = [0, 0, 1, 3, 8, 13, 20, 26, 31, 50, 100, 150, 290]
SMALLEST = Fraction(1, 10**300)
# Matrices of whole numbers, which are the gates but for a factor.
GATES = {
    "X({})": ((0, 1), (1, 0)),
    "Z({})": ((1, 0), (0, -1)),
    "H({})": ((1, 1), (1, -1)),
    "Ry(2 * asin(0.6), {})": ((4, -3), (3, 4)),
    "Ry(-2 * asin(0.6), {})": ((4, 3), (-3, 4)),
}
CLIFFORD = list(GATES)[:3]


class Model:
    """A real density matrix, as a dict of its entries. Qubit q is bit q of an index."""

    def __init__(self):
        self.entries = {(0, 0): Fraction(1)}

    def maybe(self, chance, *maps):
        """With this chance, apply the Kraus operators: each a weight and a map of basis states."""
        after = defaultdict(Fraction, {key: x * (1 - chance) for key, x in self.entries.items()})
        for weight, image in maps:
            for (i, j), x in self.entries.items():
                for k, a in image(i):
                    for m, b in image(j):
                        after[k, m] += chance * weight * a * b * x
        self.entries = {key: x for key, x in after.items() if x}

    def gate(self, chance, matrix, q):
        def image(i):
            return [(i & ~(1 << q) | row << q, matrix[row][i >> q & 1]) for row in (0, 1)]

        self.maybe(chance, (Fraction(1, matrix[0][0] ** 2 + matrix[1][0] ** 2), image))

    def cnot(self, chance, control, target):
        self.maybe(chance, (1, lambda i: [(i ^ (i >> control & 1) << target, 1)]))

    def reset(self, chance, q):
        def onto(bit):
            return lambda i: [(i & ~(1 << q), 1)] if i >> q & 1 == bit else []

        self.maybe(chance, (1, onto(0)), (1, onto(1)))

    def distribution(self, count):
        return {
            tuple(i >> q & 1 for q in range(count)): x
            for (i, j), x in self.entries.items()
            if i == j
        }


def a_chance(rng):
    text = f"0.{rng.randint(1, 9)}e-{rng.choice(EXPONENTS)}"
    return text, Fraction(text)


def a_circuit(rng, gates, count, length):
    names = [f"q{q}" for q in range(count)]
    lines, model = [f"new {', '.join(names)};"], Model()
    for _ in range(length):
        text, chance = a_chance(rng) if rng.random() < 0.5 else ("1", 1)
        a, b = rng.sample(range(count), 2)
        if (kind := rng.random()) < 0.3:
            step = f"CNot(q{a}, q{b});"
            model.cnot(chance, a, b)
        elif kind < 0.4:
            step = f"meas(q{a}); new q{a};"
            model.reset(chance, a)
        else:
            gate = rng.choice(gates)
            step = gate.format(f"q{a}") + ";"
            model.gate(chance, GATES[gate], a)
        lines.append(f"if random({text}) {{ {step} }}")
    lines.append(f"output m = meas({', '.join(names)});")
    return "\n".join(lines), model.distribution(count)


def claims_about(truth, values):
    """True and false ones about each value, with the verdict that each deserves."""
    for value in values:
        chance, event = truth.get(value, 0), f"A.m == {value}"
        yield f"expect not ({event});", not chance
        if chance > 0.999:  # as a double it may be 1, which claims a certainty
            yield f"expect {event};", chance == 1
        elif chance >= SMALLEST:
            yield f"expect {event} with probability {float(chance)!r};", True
            yield f"expect {event} with probability {float(chance) * 0.999999!r};", False
        elif not chance:
            yield f"expect {event} with probability 1e-200;", False


def verdicts(body, truth, values):
    """What `verify` says of each claim, and what is so."""
    claims, deserved = zip(*claims_about(truth, values), strict=True)
    found = alone(body, "\n".join(claims))
    return list(zip(claims, [expect.holds for expect in found.expects], deserved, strict=True))


def circuit_verdicts(seed, gates):
    rng = random.Random(seed)
    count = rng.choice([2, 3, 3, 5])
    body, truth = a_circuit(rng, gates, count, rng.randint(6, 16))
    rarest = sorted(truth, key=truth.get)[:2]
    return verdicts(body, truth, [*rarest, tuple(rng.randint(0, 1) for _ in range(count))])


@pytest.mark.parametrize("seed", range(20))
def test_rare_permutations_are_all_decided(seed):
    for claim, said, deserved in circuit_verdicts(seed, CLIFFORD[:2]):
        assert said is deserved, claim


@pytest.mark.parametrize("gates", [CLIFFORD, list(GATES)], ids=["clifford", "rotations"])
@pytest.mark.parametrize("seed", range(20))
def test_no_verdict_on_a_circuit_is_wrong(seed, gates):
    judged = circuit_verdicts(seed, gates)
    for claim, said, deserved in judged:
        assert said in (deserved, None), claim
    assert any(said is not None for _, said, _ in judged)


@pytest.mark.parametrize("seed", range(15))
def test_a_classical_chain_is_exact(seed):
    rng = random.Random(seed)
    lines, truth = ["m = 0;"], {0: Fraction(1)}
    for _ in range(8):
        (text, chance), step = a_chance(rng), rng.randint(1, 3)
        lines.append(f"if random({text}) {{ m = m + {step}; }}")
        after = defaultdict(Fraction)
        for value, weight in truth.items():
            after[value] += weight * (1 - chance)
            after[value + step] += weight * chance
        truth = after
    values = [max(truth), max(truth) + 1, *rng.sample(sorted(truth), 3)]
    for claim, said, deserved in verdicts(" ".join(lines) + " output m = m;", truth, values):
        assert said is deserved, claim


@pytest.mark.parametrize("exponent", [1, 5, 13, 27, 40, 100, 149])
@pytest.mark.parametrize(("kind", "share"), [("flip", 1), ("depolarize", 0.5), ("damp", 1)])
def test_two_rare_noise_events_both_count(kind, share, exponent):
    body = "new a, b; X(a); X(b); random(0.5); output m = meas(a, b);"
    found = alone(body, "expect A.m != (0, 0);", noise=f"gate:{kind}=1e-{exponent}")
    assert found.status == "refuted"
    assert found.probabilities("A.m")[0, 0] == close((share * 10.0**-exponent) ** 2)
