"""Soak tests: random kills, seeded races, clusters side by side, and memory over a million shots.

Run as `python -m benchmarks.soak [kills|races|parallel|memory]`. Exit status 1 if any check fails.
"""

import argparse
import contextlib
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

import qmpst_net as qn
from benchmarks.races import race

RUN = [sys.executable, "-m", "qmpst_net", "run", "teleportation", "--json"]
NODES = ("Env", "Alice", "Source", "Bob", "register")
GONE_WITHIN = 5.0  # seconds
FLAT = 1.05  # the most that a process's memory may grow after the first tenth of the shots


def _workers(mark: str) -> dict[str, psutil.Process]:
    """The live workers of the run whose TMPDIR is `mark`, orphans included, by node."""
    found = {}
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, IndexError):
            if process.environ().get("TMPDIR") == mark and process.cmdline()[-1] in NODES:
                found[process.cmdline()[-1]] = process
    return found


def _kill_one(rng: random.Random) -> tuple[str, float]:
    """What went wrong, if anything, and how long everything took to be gone."""
    victim = rng.choice([*NODES, "launcher"])
    python_role = ["--role", "Bob=participants.teleportation:bob"] * rng.randrange(2)
    with tempfile.TemporaryDirectory() as folder:
        launcher = subprocess.Popen(
            [*RUN, "--shots", "1000000000", *python_role],
            env=os.environ | {"TMPDIR": folder},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        while len(workers := _workers(folder)) < len(NODES):
            if launcher.poll() is not None:
                return "ended by itself", 0
        time.sleep(rng.uniform(0, 0.8))  # the random moment, from start-up to mid-run
        (launcher if victim == "launcher" else workers[victim]).kill()
        killed = time.monotonic()
        try:
            # The workers share the launcher's standard error, so it closes when all are gone.
            output, errors = launcher.communicate(timeout=GONE_WITHIN)
        except subprocess.TimeoutExpired:
            launcher.kill()
            for process in _workers(folder).values():
                process.kill()
            launcher.communicate()
            return f"hang or orphan after killing {victim}", GONE_WITHIN
        took = time.monotonic() - killed
        if _workers(folder) or os.listdir(folder) or b"Traceback" in errors:
            return f"a process, a file or a traceback after killing {victim}: {errors!r}", took
    if victim != "launcher":
        problem = json.loads(output)["problem"]
        if (launcher.returncode, problem["code"], problem["role"]) != (3, "node-lost", victim):
            return f"wrong blame after killing {victim}: {problem['message']}", took
    return "", took


def kills(runs: int = 200) -> bool:
    rng = random.Random(1)
    results = [_kill_one(rng) for _ in range(runs)]
    faults = Counter(fault for fault, _ in results if fault)
    slowest = max(took for _, took in results)
    print(f"kills: {runs} runs, {faults.total()} faults; all gone within {slowest:.2f} s")
    for fault, count in faults.items():
        print(f"  {count} times: {fault}")
    return not faults


def races(schedules: int = 10_000) -> bool:
    found = list(map(race, range(schedules)))
    struck = Counter(each.mishap.kind for each in found if each.mishap)
    wrong = [(number, each) for number, each in enumerate(found) if each.wrong]
    print(f"races: {schedules:,} schedules, with {dict(struck)}; {len(wrong)} went wrong")
    for number, each in wrong[:20]:
        print(f"  race({number}), {each.mishap}: {each.wrong}")
    return not wrong


def parallel(clusters: int = 8, shots: int = 5000) -> bool:
    def outcomes(seed: int) -> object:
        return qn.run("chsh", shots=shots, seed=seed).outcomes

    alone = list(map(outcomes, range(clusters)))
    with ThreadPoolExecutor(clusters) as pool:
        together = list(pool.map(outcomes, range(clusters)))
    same = sum(a == b for a, b in zip(alone, together, strict=True))
    print(f"parallel: {same} of {clusters} clusters at once gave what each gives alone")
    return same == clusters


def memory(shots: int = 1_000_000) -> bool:
    """The peak of each process in the first tenth of the shots, against its peak in the rest."""
    early: Counter[str] = Counter()
    late: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder, "rows.csv")
        os.mkfifo(rows)
        command = [*RUN, "--shots", str(shots), "--out", str(rows)]
        launcher = psutil.Popen(
            command, env=os.environ | {"TMPDIR": folder}, stdout=subprocess.PIPE
        )
        with rows.open() as lines:
            for done, _ in enumerate(lines):
                if done % (shots // 100) == shots // 200:
                    peaks = early if done < shots // 10 else late
                    for name, process in (_workers(folder) | {"launcher": launcher}).items():
                        peaks[name] = max(peaks[name], process.memory_info().rss)
        result = json.loads(launcher.communicate()[0])
    print(f"memory: {result['completed']:,} shots in {result['seconds']['run']:.0f} s")
    for name, size in early.items():
        print(f"  {name}: {size / 2**20:.1f} MiB early, {late[name] / 2**20:.1f} MiB after")
    return result["completed"] == shots and all(late[n] <= FLAT * early[n] for n in early)


def main() -> int:
    checks: dict[str, Callable[[], bool]] = {
        check.__name__: check for check in (kills, races, parallel, memory)
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("check", nargs="?", choices=checks, help="default: all")
    chosen = parser.parse_args().check
    passed = [check() for name, check in checks.items() if chosen in (None, name)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
