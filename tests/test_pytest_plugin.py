import subprocess
import sys


def test_the_fixture_closes_its_clusters_and_shows_the_last_events(pytester):
    pytester.makepyfile("""
        import os
        import pytest
        from participants import teleportation

        pids = []

        def bob(s):
            if s.params["theta"]:
                teleportation.bob(s)

        def test_fails(qmpst_cluster):
            cluster = qmpst_cluster("teleportation", roles={"Bob": bob})
            assert cluster.run(params={"theta": 0}, check=False).problem.code == "early-end"
            pids.extend(process.pid for process in cluster.run(seed=5).processes.values())
            assert False

        def test_all_are_gone():
            assert len(pids) == 5
            for pid in pids:
                with pytest.raises(ProcessLookupError):
                    os.kill(pid, 0)
    """)
    result = pytester.runpytest_subprocess("--import-mode=importlib")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*qmpst: Teleportation*", "seed 5", "*Bob -> Env*"])


def test_the_plugin_needs_no_recent_pluggy_and_no_module_of_unix(pytester, monkeypatch):
    pytester.makepyfile(
        older="""
        import sys, pytest

        def hookimpl(**options):
            assert "wrapper" not in options
            return real(**options)

        sys.modules["resource"] = sys.modules["fcntl"] = None
        pytest.hookimpl, real = hookimpl, pytest.hookimpl
        from qmpst_net import pytest_plugin
        pytest.hookimpl = real
        sys.exit(pytest.main(["test_other.py"], plugins=[pytest_plugin]))
        """,
        test_other="def test_passes(): pass\ndef test_fails(): assert False",
    )
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.run(sys.executable, "older.py").assert_outcomes(passed=1, failed=1)


def test_loading_the_plugin_imports_nothing_heavy():
    code = "import sys, pytest; old = {*sys.modules}; import qmpst_net.pytest_plugin; "
    code += "print(*sorted(sys.modules.keys() - old))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert loaded == ["qmpst_net", "qmpst_net.pytest_plugin", "qmpst_net.version"]


def test_a_warning_of_ours_reaches_the_report_of_a_parallel_suite(pytester):
    pytester.makepyfile(
        "import qmpst_net as qn\ndef test(): qn.verify('chsh', noise='Alice/Referee:flip=0.1')"
    )
    result = pytester.runpytest_subprocess("-n", "1")
    result.assert_outcomes(passed=1, warnings=1)
    result.stdout.fnmatch_lines(["*MistakeWarning*idle-noise*"])
