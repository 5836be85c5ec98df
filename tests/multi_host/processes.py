"""Processes that a test waits on by what they say, and a role that waits for the test."""

import fcntl
import functools
import json
import subprocess
import tempfile
import threading

import qmpst_net as qn
from tests.support import essence

PATIENCE = 90  # seconds; only a hang reaches it
AT_THE_GATE = "at the gate"
GATED_SHOT = 5

_GATED_BOB = """
import fcntl, os
from participants.teleportation import bob as honest

def bob(s):
    if s.shot == {shot}:
        print({signal!r}, os.getpid(), flush=True)
        with open({lock!r}) as lock:
            fcntl.flock(lock, fcntl.LOCK_SH)
    honest(s)
"""


class Process:
    _news = threading.Condition()

    def __init__(self, command, **options):
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._popen = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.PIPE,
            **options,
        )
        self.pid = self._popen.pid
        self.stderr = ""
        self._silent = False
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with self._popen.stderr as stream:
            for line in stream:
                with self._news:
                    self.stderr += line.decode(errors="replace")
                    self._news.notify_all()
        with self._news:
            self._silent = True
            self._news.notify_all()

    def says(self, text, times=1):
        """Wait until its standard error has the text that often. The rest of that line."""
        with self._news:
            self._news.wait_for(lambda: self._silent or self.stderr.count(text) >= times, PATIENCE)
            assert self.stderr.count(text) >= times, f"{text!r} never came: {self.stderr}"
            return self.stderr.split(text)[times].partition("\n")[0].strip()

    @classmethod
    def first_to_say(cls, processes, text):
        with cls._news:
            found = cls._news.wait_for(lambda: [p for p in processes if text in p.stderr], PATIENCE)
        assert found, f"{text!r} never came"
        return found[0]

    def ends(self, status=0):
        """Wait for it to end with that status, or with any if None."""
        self.status = self._popen.wait(PATIENCE)
        with self._news:
            self._news.wait_for(lambda: self._silent, PATIENCE)
        self._output.seek(0)
        self.stdout = self._output.read().decode()
        assert status in (None, self.status), f"status {self.status}: {self.stderr}{self.stdout}"
        return self

    def result(self, status=0):
        return json.loads(self.ends(status).stdout)

    def complaint(self, status):
        assert "Traceback" not in self.ends(status).stderr
        return self.stderr

    def signal(self, number):
        self._popen.send_signal(number)

    def close(self):
        self._popen.kill()
        self._popen.wait()
        self._output.close()


class Gate:
    """Teleportation's Bob, who stops at one shot until the test lets him go on."""

    def __init__(self, folder):
        lock, file = folder / "gate.lock", folder / "gated.py"
        self._lock = lock.open("w")
        fcntl.flock(self._lock, fcntl.LOCK_EX)
        file.write_text(_GATED_BOB.format(shot=GATED_SHOT, signal=AT_THE_GATE, lock=str(lock)))
        self.role = f"Bob={file}:bob"

    def open(self):
        self._lock.close()


@functools.cache
def local(protocol, shots=20, seed=7):
    """What a run on one machine gives."""
    return essence(qn.run(protocol, shots=shots, seed=seed))


def batch(shots=20, seed=7):
    return ["--shots", shots, "--seed", seed, "--json"]
