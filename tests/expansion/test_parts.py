import os

import pytest

import qmpst_net as qn
from qmpst_net.loading.analysis import analyse
from qmpst_net.syntax.files import read_source
from qmpst_net.syntax.linking import bundled_libraries
from tests.checker.support import accepted, codes
from tests.exact.support import close

PING = "aux protocol Ping(A, B) { A -> B : ping; }\n"
MAIN = "protocol P { A -> B : (int); } role B { A ? (x); output x = x; }\n"


def write(folder, **files):
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/')}.qmpst"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return folder / "main.qmpst"


def only_error(path):
    (error,) = analyse(read_source(path)).diagnostics
    return error


def test_a_part_stands_for_its_body_with_the_roles_given():
    text = f"""{PING} aux protocol Both(B, A) {{ do Ping(B, A); do Ping(A, B); }}
    protocol P {{ do Both(X, N[1]); N[1] -> X : done; }}"""
    plain = "protocol P { X -> N[1] : ping; N[1] -> X : ping; N[1] -> X : done; }"
    assert accepted(text).local_types.keys() == {"X", "N[1]"}
    assert [n[:3] for n in accepted(text).graph.nodes] == [
        n[:3] for n in accepted(plain).graph.nodes
    ]


def test_end_in_a_part_stops_the_whole_protocol():
    text = """aux protocol Ask(A, B) { A -> B { yes { } no { end; } } }
    protocol P { do Ask(A, B); A -> B : more; }"""
    first = accepted(text).graph.nodes[0].branches
    assert (first["yes"].next, first["no"].next) == (1, -1)


def test_the_new_keywords_are_still_names():
    accepted("""param where : int = 1; fn metric(aux: int) -> int { return aux; }
    protocol network { do -> import : do; import -> do : where(int); }
    role do { import ! do; import ? where(network); }
    role import { do ? do; do ! where(metric(where)); }""")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("aux protocol Q(A, B) { A -> C : m; } protocol P { A -> B : m; }", "unknown-name"),
        ("aux protocol Q(A, B) { A -> B[0] : m; } protocol P { A -> B : m; }", "unknown-name"),
        ("aux protocol Q(A, A) { } protocol P { A -> B : m; }", "duplicate-name"),
        (
            "aux protocol Q(A, B) { continue t; } protocol P { rec t { A -> B : m; do Q(A, B); } }",
            "unknown-name",
        ),
        (
            "aux protocol Q(A) { do R(A); } aux protocol R(A) { do Q(A); } protocol P { do Q(A); }",
            "unguarded-recursion",
        ),
        ("protocol P { A -> B : m; do P(A, B); }", "unguarded-recursion"),
        (PING + "protocol P { do Pong(A, B); }", "unknown-name"),
        (PING + "protocol P { do Ping(A); }", "type-mismatch"),
        (PING + "protocol P { do Ping(A, A); }", "self-message"),
        (PING + PING + "protocol P { do Ping(A, B); }", "duplicate-name"),
        (MAIN + "fn f(to: role) { B ! (1); }", "unknown-name"),
        (MAIN + "fn f(to: role) { f(to); }", "unguarded-recursion"),
        (MAIN + "fn f(to: role) { to = 1; }", "duplicate-name"),
        (MAIN + "fn f(to: role) { } fn g() { f(B); }", "syntax"),
        (MAIN + "fn f(to: role) -> int { return 1; } role A { B ! (f(B)); }", "syntax"),
        (MAIN + "fn f(to: role) { to ! (1); } role A { f(1); }", "type-mismatch"),
        (MAIN + "fn f(to: role) { to ! (1); } role A { f(); }", "type-mismatch"),
        (MAIN + "fn f(to: role) { to ! (1); } role A { f(B); f(B); }", "after-end"),
    ],
)
def test_bad_parts_are_rejected(text, code):
    assert codes(text) == [code]


def test_parts_that_double_meet_the_limit(monkeypatch):
    monkeypatch.setattr("qmpst_net.expansion.static.MAX_EXPANSION_STEPS", 5000)
    parts = [
        f"aux protocol Q{k}(A, B) {{ do Q{k + 1}(A, B); do Q{k + 1}(B, A); }}" for k in range(60)
    ]
    text = "\n".join(parts) + "aux protocol Q60(A, B) { A -> B : m; } protocol P { do Q0(A, B); }"
    assert codes(text) == ["limit"]


def test_a_deep_chain_of_parts_meets_the_limit():
    parts = [f"aux protocol Q{k}(A, B) {{ do Q{k + 1}(A, B); }}" for k in range(1500)]
    text = "\n".join(parts) + "aux protocol Q1500(A, B) { } protocol P { do Q0(A, B); }"
    assert codes(text) == ["limit"]


def test_imports_are_relative_to_the_importer_and_harmless_twice(tmp_path):
    main = write(
        tmp_path,
        main=f'import "lib/a.qmpst"; import "./lib/b.qmpst"; {MAIN} role A {{ B ! (a() + b()); }}',
        lib__a='import "b.qmpst"; type Key; fn a() -> int { return 10 * b(); }',
        lib__b="fn b() -> int { return 4; }",
    )
    assert qn.run(main, single_process=True).outcomes[0].outputs == {"B.x": 44}


def test_two_paths_to_one_file_are_one_import_wherever_it_is_read(tmp_path):
    main = write(
        tmp_path,
        main=f'import "a.qmpst"; import "same.qmpst"; {MAIN} role A {{ B ! (a()); }}',
        a="fn a() -> int { return 1; }",
    )
    (tmp_path / "same.qmpst").symlink_to("a.qmpst")
    here = analyse(read_source(main))
    (tmp_path / "a.qmpst").unlink()
    assert here.ok and analyse(here.source, sealed=True).ok


def test_a_library_never_sees_its_importer_s_names(tmp_path):
    own = "param n : int = 1; param pi : int = 3; fn helper() -> int { return 1; }"
    own += "fn abs(x: int) -> int { return 99; } fn H(q: &qbit) { }"
    main = f'import "lib.qmpst"; {own} {MAIN} role A {{ B ! (f() + abs(0)); }}'
    path = write(tmp_path, main=main, lib="fn f() -> int { return abs(-5) + floor(100 * pi); }")
    assert qn.run(path, single_process=True).outcomes[0].outputs == {"B.x": 5 + 314 + 99}
    for body in ("n", "helper()"):
        error = only_error(write(tmp_path, lib=f"\nfn f() -> int {{ return {body}; }}"))
        assert (error.code, error.file, error.line) == (
            "unknown-name",
            str(tmp_path / "lib.qmpst"),
            2,
        )
        assert "fn f()" in error.render()


def test_a_user_s_fn_hides_the_prelude_s_only_in_the_user_s_file():
    text = """fn H(q: &qbit) { X(q); } fn meas_bell(x: int) -> int { return x; }
    protocol P { A -> B : m; } role B { A ? m; }
    role A { B ! m; new q; H(q); output x = meas_x(q); output y = meas_bell(7); }
    expect A.x with probability 1 / 2; expect A.y == 7;"""
    assert qn.verify(qn.loads(text)).status == "ok"


@pytest.mark.parametrize(
    ("library", "code", "words"),
    [
        ('import "gone.qmpst";', "unknown-name", "no such file"),
        ('import "qmpst:teleprot";', "unknown-name", "did you mean `qmpst:teleport`"),
        ('import "teleport";', "unknown-name", 'import "qmpst:teleport";'),
        ('import "lib.qmpst";', "unguarded-recursion", "lib.qmpst imports lib.qmpst"),
        ('import "main.qmpst";', "unguarded-recursion", "main.qmpst imports lib.qmpst imports"),
        ("fn f( {", "syntax", "expected"),
        ("fn f(k: Key) { }", "unknown-name", "unknown type `Key`"),
        ("aux protocol Q(A, B) { do Ping(A, B); }", "unknown-name", "unknown protocol `Ping`"),
    ],
)
def test_a_bad_import_is_shown_in_the_file_that_has_it(tmp_path, library, code, words):
    error = only_error(
        write(tmp_path, main=f'import "lib.qmpst"; type Key; {PING}{MAIN}', lib=library)
    )
    assert (error.code, error.file, error.line) == (code, str(tmp_path / "lib.qmpst"), 1)
    assert words in error.render()


@pytest.mark.parametrize(
    "extra", ["param n : int = 1;", "protocol Q { A -> B : m; }", "network { }"]
)
def test_only_a_library_can_be_imported(tmp_path, extra):
    error = only_error(write(tmp_path, main=f'import "lib.qmpst"; {MAIN}', lib=extra))
    assert "cannot be imported" in error.message
    assert error.as_json()["related"][0]["file"] == str(tmp_path / "lib.qmpst")
    assert extra in error.render()


def test_an_import_of_a_pipe_does_not_hang(tmp_path):
    os.mkfifo(tmp_path / "lib.qmpst")
    assert (
        "not a plain file"
        in only_error(write(tmp_path, main=f'import "lib.qmpst"; {MAIN}')).message
    )


def test_a_sealed_source_reads_no_file(tmp_path):
    main = write(tmp_path, main=f'import "lib.qmpst"; {MAIN}', lib="fn f() { }")
    (error,) = analyse(read_source(main), sealed=True).diagnostics
    assert "did not come with the protocol" in error.message


def test_loads_imports_from_the_working_folder(tmp_path, monkeypatch):
    write(tmp_path, lib=PING)
    monkeypatch.chdir(tmp_path)
    assert qn.loads('import "lib.qmpst"; protocol P { do Ping(X, Y); }').roles == ("X", "Y")


@pytest.mark.parametrize("name", bundled_libraries())
def test_a_library_is_checked_alone_but_does_not_run(name):
    analysis = analyse(read_source(bundled_libraries()[name]))
    assert (analysis.diagnostics, analysis.protocols) == ([], ())
    with pytest.raises(qn.UsageError, match="is a library"):
        qn.load(name)


@pytest.mark.parametrize("f", [0.6, 0.9])
def test_the_bundled_parts_give_the_known_fidelities(f):
    text = """import "qmpst:swap"; import "qmpst:distil";
    param f : real = 1;
    protocol P {
      for k in range(2) { A <-> R; R <-> B; do SwapPairs(R, B); }
      do Distil(A, B);
    }
    network { pair : fidelity = f; }
    role R { for k in range(2) { new a with A; new b with B; swap_pairs(B, a, b); } }
    role A { new q, spent with R; good = distil_first(B, q, spent); output good = good; end(q); }
    role B {
      new q with R; finish_swap(R, q);
      new spent with R; finish_swap(R, spent);
      distil_second(A, q, spent);
      end(q);
    }
    metric F = fidelity(bell(), A.q, B.q) given A.good;"""
    g = f * f + (1 - f) ** 2 / 3
    success = g * g + 2 * g * (1 - g) / 3 + 5 * (1 - g) ** 2 / 9
    found = qn.verify(qn.loads(text), params={"f": f}).metrics["F"]
    assert (found.value, found.share) == (
        close((g * g + (1 - g) ** 2 / 9) / success),
        close(success),
    )
