import warnings

import pytest

import qmpst_net as qn
from qmpst_net.loading.library import bundled
from tests.support import qmpst_json


def text_of(body, declarations=""):
    return f"""protocol P {{ A -> B : (); }} {declarations}
    role A {{ {body} B ! (); }} role B {{ A ? (); }}"""


def warnings_of(body, declarations="", **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = qn.loads(text_of(body, declarations), **options).warnings
    assert [each.message.diagnostic for each in caught] == found
    return found


@pytest.mark.filterwarnings("ignore::qmpst_net.MistakeWarning")
@pytest.mark.parametrize(
    ("body", "cure"),
    [
        ("pair = (1, 2); x = pair[-1];", "`pair[1]`"),
        ("xs = [1]; xs = xs @ xs; x = xs[-2];", "`xs[len(xs) - 2]`"),
        ("last = -1; x = [1, 2][last];", "do not count from the end"),
        ("new a, b; qs = [a, b]; H(qs[2]); meas(qs);", "`qs[len(qs) - 1]`"),
        ("x = random(0.5) / 0;", "not 0"),
        ("x = random(0.5) % (2 - 2);", "not 0"),
        ("x = sqrt(-1);", "from 0 up"),
        ("x = log(0);", "above 0"),
        ("x = acos(2);", "from -1 to 1"),
        ("x = hd([]);", "`len(xs) > 0`"),
        ("x = zip([1], [1, 2]);", "one length"),
        ("x = range(0, 5, 0);", "step"),
        ("x = exp(1000);", "smaller"),
        ("new q; Pauli(4, q); meas(q);", "k % 4"),
        ("x = range(randint(3))[:-1];", "`xs[0:len(xs) - 1]`"),
        ("xs = [1]; xs[-1] = 0;", "`xs[len(xs) - 1]`"),
        ("x = pop([1], 1);", "`pop(xs, len(xs) - 1)`"),
        ("x = [k / 0 for k in range(2)];", "not 0"),
        ("x = randint(0);", "at least 1"),
        ('new q; x = meas_pauli("x", [q]); meas(q);', "one capital"),
    ],
)
def test_what_is_sure_to_fail_does_fail(body, cure):
    (warning,) = warnings_of(body)
    assert (warning.severity, warning.code) == ("warning", "sure-to-fail")
    assert cure in warning.help
    assert qn.verify(qn.loads(text_of(body))).failed == 1


@pytest.mark.parametrize(
    ("body", "declarations", "code", "cure"),
    [
        ("x = random(30);", "", "not-a-probability", "write 0.3"),
        ("p = -0.1; x = random(p);", "", "not-a-probability", "from 0 to 1"),
        ("", "fn f() -> bit { return random(2); }", "not-a-probability", "`random(0.5)`"),
        ("", "expect 1 with probability 75;", "not-a-probability", "write 0.75"),
        ("new q; rx(90, q); meas(q);", "", "angle-in-degrees", "`90 * pi / 180`"),
        ("x = cos(22.5);", "", "angle-in-degrees", "`22.5 * pi / 180`"),
        ("for i in range(5, 0) {}", "", "empty-range", "`range(5, 0, -1)`"),
        ("for i in range(0, 5, -1) {}", "", "empty-range", "counts up"),
        ("new q; U(0, 90, 0, q); meas(q);", "", "angle-in-degrees", "`90 * pi / 180`"),
        ("new a, b; CP(45, a, b); meas(a, b);", "", "angle-in-degrees", "`45 * pi / 180`"),
        ("xs = [1, 2]; shuffle(xs);", "", "unused-result", "`xs = shuffle(xs);`"),
    ],
)
def test_what_makes_no_sense(body, declarations, code, cure):
    (warning,) = warnings_of(body, declarations)
    assert warning.code == code
    assert cure in warning.help


@pytest.mark.parametrize(
    ("body", "declarations"),
    [
        ("x = random(0) + random(1) + random(0.1 * 3 / 0.3);", ""),
        ("n = 0; x = [1 / n for n in [1, 2]]; y = [1 / n for k in [] if n];", ""),
        ("xs = [0]; xs[0] = 1; x = 1 / xs[0];", ""),
        ("n = 0; if n > 0 { x = 1 / n; }", ""),
        ("n = 0; x = n == 0 or 1 / n > 1; for i in range(1, n) { y = 1 / n; }", ""),
        ("xs = []; while len(xs) > 0 { x = hd(xs); }", ""),
        ("xs = []; for i in range(3) { if i > 0 { x = hd(xs); } xs = xs @ [i]; }", ""),
        ("i = -1; i = i + 1; x = [1][i];", ""),
        ("x = f();", "fn f() -> real { n = 0; if n == 0 { return 0; } return 1 / n; }"),
        ("x = random(30);", "fn random(percent: int) -> bit { return 1; }"),
        ("x = random(p); p = 30;", "param p : real = 0.5;"),
        ("x = sum(range(1000000000000));", ""),
    ],
)
def test_no_false_alarm(body, declarations):
    assert warnings_of(body, declarations) == []


def test_a_role_that_is_not_checked_gets_no_warning():
    assert warnings_of('x = random(30) + "a" + hd(1, 2);', unchecked=True) == []


def test_a_param_is_judged_by_the_value_that_it_has():
    protocol = qn.loads(text_of("x = random(p); y = 0 and random(-p);", "param p : real = 30;"))
    assert qn.verify(protocol, params={"p": 0.3}).diagnostics == []
    with pytest.warns(qn.MistakeWarning, match=r"`random\(40\)` always gives 1"):
        (warning,) = qn.verify(protocol, params={"p": 40}).diagnostics
    assert warning.code == "not-a-probability"


def test_strict_leaves_them_warnings(tmp_path):
    file = tmp_path / "p.qmpst"
    file.write_text(text_of("x = random(p); y = [1][-1]; z = random(2);", "param p : real = 30;"))
    document = qmpst_json("check", "--strict", file, *bundled())
    assert [(each["severity"], each["code"]) for each in document["diagnostics"]] == [
        ("warning", "not-a-probability"),
        ("warning", "sure-to-fail"),
        ("warning", "not-a-probability"),
    ]
