import random
import re

import pytest

from tests.checker.support import accepted, codes
from tests.generators import well_typed_system

SESSION = {"wrong-direction", "wrong-peer", "wrong-label", "early-end", "after-end"}
SESSION |= {"missing-branch"}
MUTATIONS = {
    "skip a send": (r"\w+ ! m\d+\(acc\);", "", SESSION),
    "send twice": (r"\w+ ! m\d+\(acc.*", r"\g<0> \g<0>", SESSION),
    "receive twice": (r"\w+ \? m\d+\(v\);", r"\g<0> \g<0>", SESSION),
    "change a label": (r"! [lm]\d+", "! other", {"wrong-label"}),
    "change a peer": (r"\w+ ([!?]) ", r"Eve \1 ", {"wrong-peer"}),
    "turn a receive round": (r"\? (m\d+)\(v\)", r"! \1(0)", {"wrong-direction"}),
    "change a payload": (r"! (m\d+)\(.*\);", r"! \1([[0]]);", {"wrong-payload"}),
    "stop early": (r"\w+ ! ", r"if acc { end; } \g<0>", {"early-end"}),
    "measure twice": (r"acc = acc xor meas.*", r"\g<0> \g<0>", {"qubit-not-owned"}),
    "use after sending": (r"! m\d+\(\[?(q\d+).*", r"\g<0> H(\1);", {"qubit-not-owned"}),
    "skip a measurement": (r"xor meas\(\w+\)", "", {"qubit-dropped"}),
    "measure on one path": (r"acc = acc xor meas.*", r"if acc { \g<0> }", {"qubit-dropped"}),
    "overwrite a qubit": (r"new (q\d+);", r"\g<0> \1 = 0;", {"qubit-dropped"}),
    "repeat an operand": (r"(CZ|Swap)\((q\d+), \w+\)", r"\1(\2, \2)", {"qubit-repeated"}),
}


def test_generated_systems_are_well_typed_even_strictly():
    texts = [well_typed_system(seed) for seed in range(100)]
    for text in texts:
        assert accepted(text, strict=True).diagnostics == []
    for feature in ("become", "while 1", "list<qbit>", "else if", "end(q", "random("):
        assert sum(feature in text for text in texts) > 10, feature


@pytest.mark.parametrize("name", MUTATIONS)
def test_a_role_mutated_to_break_a_rule_is_rejected(name):
    pattern, replacement, expected = MUTATIONS[name]
    mutants = 0
    for seed in range(40):
        text = well_typed_system(seed)
        if places := list(re.compile(pattern).finditer(text, text.index("\nrole "))):
            place = random.Random(seed).choice(places)
            mutant = text[: place.start()] + place.expand(replacement) + text[place.end() :]
            assert expected & set(codes(mutant)), mutant
            mutants += 1
    assert mutants >= 5
