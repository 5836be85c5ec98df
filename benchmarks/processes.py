"""Running a side as a process of its own, and the environments of the peers."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.sides.isolation import UNSHARE

REPOSITORY = Path(__file__).resolve().parent.parent
PEERS_FOLDER = REPOSITORY / "benchmarks" / ".peers"
PEERS = {"simulaqron": "simulaqron==4.1.2", "simqn": "qns==0.2.3", "qulacs": "qulacs"}

_PATIENCE = 600  # seconds for one process
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "QULACS_NUM_THREADS": "1"}


class SideFailed(Exception):
    """A side could not be installed or run, or its result was wrong."""


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_bytes: int  # resident, of the largest process among it and those that it waited for


def execute(command: Sequence[str], folder: str, **variables: str) -> Finished:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=folder,
                env=os.environ | variables,
                start_new_session=True,
            )
        except OSError as error:
            raise SideFailed(f"cannot start {command[0]}: {error.strerror}") from None
        watchdog = threading.Timer(_PATIENCE, os.killpg, (process.pid, signal.SIGKILL))
        watchdog.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        except KeyboardInterrupt:
            os.killpg(process.pid, signal.SIGKILL)
            raise
        finally:
            watchdog.cancel()
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            said = (errors.read() or output.read())[-2000:]
            raise SideFailed(f"{' '.join(command)} ended with {process.returncode}:\n{said}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Finished(output.read(), seconds, usage.ru_maxrss * unit)


def peer_python(peer: str, base_python: str) -> str:
    """The interpreter of a peer's environment, which is made on first use."""
    folder = PEERS_FOLDER / peer
    python, stamp = str(folder / "bin" / "python"), folder / "installed.txt"
    if not (stamp.exists() and stamp.read_text() == PEERS[peer]):
        print(f"installing {PEERS[peer]} in {folder}", file=sys.stderr)
        execute([base_python, "-m", "venv", "--clear", str(folder)], ".")
        try:
            execute([python, "-m", "pip", "install", "--quiet", PEERS[peer]], ".")
        except SideFailed as error:
            raise SideFailed(f"{error}\nThe peers need Python 3.11 or 3.12: see --python") from None
        stamp.write_text(PEERS[peer])
    return python


def run_side(python: str, side: str, arguments: Sequence[object]) -> dict[str, float]:
    """The figures that a side prints, and `whole`, the seconds that its process took."""
    command = [python, "-m", f"benchmarks.sides.{side}", *map(str, arguments)]
    variables = {"PYTHONPATH": str(REPOSITORY), **_ONE_THREAD}
    with tempfile.TemporaryDirectory() as folder:
        if side == "teleport_simulaqron":
            command = [*UNSHARE, *command]
            variables["HOME"] = folder  # it writes its settings there
        finished = execute(command, folder, **variables)
    figures: dict[str, float] = json.loads(finished.output.splitlines()[-1])
    return figures | {"whole": finished.seconds}


def run_qmpst(options: Sequence[str], source: str | None = None) -> tuple[Any, Finished]:
    """`qmpst run` on a protocol's text, or on the name among the options, and its JSON."""
    with tempfile.TemporaryDirectory() as folder:
        if source is not None:
            Path(folder, "protocol.qmpst").write_text(source)
            options = ["protocol.qmpst", *options]
        finished = execute([sys.executable, "-m", "qmpst_net", "run", *options, "--json"], folder)
    return json.loads(finished.output), finished
