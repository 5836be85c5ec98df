"""An installed qmpst-net, used from outside."""

import json
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
SAMPLES = HERE / "samples"


class Installation:
    """Its commands run in a folder that holds a copy of the inputs."""

    def __init__(self, python, folder):
        self.python, self.folder = python, folder.resolve()
        shutil.copytree(HERE / "inputs", folder, dirs_exist_ok=True)

    def start(self, *words):
        return self._start("-m", "qmpst_net", *words)

    def run(self, *words):
        return self.finish(self.start(*words))

    def script(self, name, *words):
        """The JSON that a script of this folder prints."""
        done = self.finish(self._start("-P", HERE / name, *words))
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def finish(self, process):
        try:
            stdout, stderr = process.communicate(timeout=100)
        finally:
            process.kill()
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def portable(self, text):
        return text.replace(f"{self.folder}/", "")

    def read(self, name):
        return self.portable((self.folder / name).read_bytes().decode())

    def _start(self, *words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        return subprocess.Popen([self.python, *map(str, words)], cwd=self.folder, **pipes)
