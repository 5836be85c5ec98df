import pytest

from tests.checker.support import only_error


@pytest.mark.parametrize(
    ("body", "cure"),
    [
        ("x = 1; if x:\n y = 1", "`if … { … }`"),
        ("if 1 {} else: y = 1", "`else { … }`"),
        ("for i in range(3): pass", "`for … { … }`"),
        ("while True:", "`while … { … }`"),
        ("if 1 { pass }", "`{ }`"),
        ("pass\n x = 1;", "`{ }`"),
        ("if 1 {} elif (0) {}", "`else if`"),
        ("from math import pi", "need no import"),
        ("x = math.pi;", "write `pi`"),
        ("x = np.sqrt(2);", "write `sqrt(x)`"),
        ("x = np.random.random();", "write `random(p)`"),
        ("random.seed(1);", "no modules"),
        ('s.send("B", 1);', "`Bob ! label(x);`"),
        ("x = A.recv();", "`Alice ? label(x);`"),
        ("new q; q.h();", "`H(q)`"),
        ("xs = [1]; x = xs.length;", "`len(xs)`"),
        ("x = 1 if 1 else 0;", "`if` is a statement"),
        ("x = [1 if y else 0 for y in [1]];", "`if` is a statement"),
        ("x = sum(i for i in range(3));", "its own brackets"),
        ("x = [y for xs in [[1]] for y in xs];", "one `for`"),
        ("x = [a, a for a in [1]];", "`[(a, b) for"),
        ("x = [a for (a, b) in [(1, 2)]];", "`for a, b in …`"),
        ("[H(q) for q in qs];", "no statement"),
        ("x = [1][::-1];", "no step"),
        ("x = [[1]][0, 0];", "`rows[i][j]`"),
        ("a, *b = [1];", "`x, rest = pop(xs);`"),
        ("ys = [1]; x = ys.pop(0);", "`x, ys = pop(ys, i);`"),
        ("for i in 0:3 {}", "`for i in range(0, 3)"),
        ("x = randint(1, 6);", "from 0 to below n"),
        ('new q; x = meas(q, "X");', "`meas_x(q)`"),
        ("x = 1 not in [1];", "`x == a or x == b`"),
        ("x = 1 is None;", "`==`"),
        ("f = lambda x: x;", "`fn f(x: int)"),
        ("def f(x: int) -> int { }", "`fn f(x: int)"),
        ("assert 1 == 1;", "`expect`"),
        ("try: x", "no exceptions"),
        ('x = f"a";', "no prefix"),
        ('"""What it does."""', "`#`"),
        ('x = {"a": 1};', "no dicts"),
        ("x = range(stop=3);", "in order"),
        ("a, b = 1, 2;", "`(a, b)`"),
        ("(a, b) = (1, 2);", "`a, b = pair;`"),
        ("a = b = 0;", "one variable at a time"),
        ("xs = [1]; xs[0] += 1;", "`xs[i] = xs[i] + …;`"),
        ("x: int = 1;", "`x = …;`"),
        ("x = 1; x ^= 1;", "`x = x xor …;`"),
        ("x = 1j;", "no complex numbers"),
        ("x = 2pi;", "`2 * pi`"),
        ("x = 1_000;", "plain decimal"),
        ("q = new;", "`new a, b;`"),
        ("output(1);", "`output name = x;`"),
        ("xs = [1]; if xs {}", "`len(xs) > 0`"),
        ("xs = [0] * 3;", "`[0 for i in range(n)]`"),
        ("x = random();", "`random(p)`"),
        ("x = 1\n if x {}", "missing `;`"),
    ],
)
def test_a_habit_in_a_role_gets_its_cure(body, cure):
    assert cure in only_error(f"protocol P {{ A -> B : m; }}\nrole A {{ B ! m; {body}\n}}").message


@pytest.mark.parametrize(
    ("declaration", "cure"),
    [
        ("import math", "need no import"),
        ('import "a.qmpst" as a;', "imported whole"),
        ("n = 3", "`param n : int = 3;`"),
        ("def f(x): pass", "`fn f(x: int)"),
        ("role A:", "`role … { … }`"),
        ("param t : real = np.pi;", "write `pi`"),
        ("expect math.pi > 3;", "write `pi`"),
    ],
)
def test_a_habit_outside_the_roles_gets_its_cure(declaration, cure):
    assert cure in only_error(f"protocol P {{ A -> B : m; }}\n{declaration}\n").message
