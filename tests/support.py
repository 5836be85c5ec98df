"""What tests of real processes share."""

import json
import os
import select
import subprocess
import sys
from pathlib import Path

import psutil

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
QMPST = [sys.executable, "-m", "qmpst_net"]
PAPER = ["teleportation", "secret_sharing", "bit_commitment", "key_distribution"]


def qmpst(*arguments, **options):
    """Run the command to its end."""
    command = [*QMPST, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=100, **options)


def qmpst_json(*arguments, status=0, **options):
    done = qmpst(*arguments, "--json", **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def essence(result):
    """All of a result that a seed fixes."""
    document = result if isinstance(result, dict) else json.loads(json.dumps(result.to_json()))
    return {
        key: document[key]
        for key in ("status", "completed", "outcomes", "expects", "metrics", "kept")
    }


def survivors(pids, seconds=5):
    """Those still running after a wait of at most that long."""
    left = []
    for pid in pids:
        try:
            handle = os.pidfd_open(pid)
        except ProcessLookupError:
            continue
        if not select.select([handle], [], [], seconds)[0]:
            left.append(pid)
        os.close(handle)
    return left


def descendants(pid):
    return [child.pid for child in psutil.Process(pid).children(recursive=True)]


def read_until(stream, text):
    """Wait for a line that has the text."""
    seen = []
    for line in stream:
        seen.append(line)
        if text in line:
            return line
    raise AssertionError(f"{text!r} never came: {''.join(seen)}")
