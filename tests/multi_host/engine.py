"""As much of a container engine as it takes to run the commands of the generated files.

A container is a lab host's network namespace, with a root folder that holds only the system,
Python, what the Dockerfile installed and the container's own volumes, and an unprivileged user.
"""

import fnmatch
import json
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

from tests.multi_host.lab import DESK, require
from tests.support import ROOT

_INSTALLED = "/opt/image"
_SYSTEM = ["/usr", "/bin", "/sbin", "/lib", "/lib64", sys.base_prefix, sys.prefix]
# The dependencies are those of the tests' own environment, as there is no index to be reached.
_OFFLINE = {
    "PIP_TARGET": _INSTALLED,
    "PIP_NO_INDEX": "1",
    "PIP_NO_DEPS": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one the wrong way round
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
}


class Image:
    """What deploy/Dockerfile builds."""

    def __init__(self, lab):
        require("chroot", "setpriv")
        self.files = lab.folder / "image"
        self.environment = {
            "PATH": f"{_INSTALLED}/bin:{sys.prefix}/bin:/usr/bin:/bin",
            "PYTHONPATH": _INSTALLED,
        }
        self.user, self.workdir, self.entrypoint = "0:0", "/", []
        builder, variables = Container(lab, DESK, self), dict(_OFFLINE)
        for line in (ROOT / "deploy" / "Dockerfile").read_text().splitlines():
            match line.split(maxsplit=1):
                case [] | ["#" | "FROM", *_]:
                    pass
                case ["ARG" | "ENV" as kind, setting]:
                    name, _, value = shlex.split(setting)[0].partition("=")
                    (variables if kind == "ARG" else self.environment)[name] = value
                case ["COPY", paths] if paths.startswith(". "):
                    _copy_context(builder.path(paths[2:]))
                case ["RUN", command]:
                    builder.start(["sh", "-c", command], environment=variables).ends()
                case ["USER", user]:
                    self.user = user
                case ["WORKDIR", folder]:
                    self.workdir = folder
                case ["ENTRYPOINT", words]:
                    self.entrypoint = json.loads(words)
                case _:
                    raise AssertionError(f"teach this test the instruction {line!r}")
        shutil.move(builder.path(_INSTALLED), self.files)


def _copy_context(target):
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    ignored = shutil.ignore_patterns(*(rule[3:] for rule in rules if rule.startswith("**/")))
    target.mkdir()
    for entry in ROOT.iterdir():
        if any(rule[:1] == "!" and fnmatch.fnmatch(entry.name, rule[1:]) for rule in rules):
            if entry.is_dir():
                shutil.copytree(entry, target / entry.name, ignore=ignored)
            else:
                shutil.copy(entry, target)


class Container:
    def __init__(self, lab, host, image):
        self._lab, self._host, self._image = lab, host, image
        self._root = lab.folder / f"root-{host}"
        self._shared = {}
        self.path("/tmp").mkdir()
        self.path("/tmp").chmod(0o1777)
        for name in ("hosts", "nsswitch.conf"):
            shutil.copy(lab.etc(host, name), self.path(f"/etc/{name}"))

    def path(self, inside):
        path = self._root / str(inside).lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def mount(self, source, inside):
        """A copy with the same owners and modes, which is all that a bind mount would show."""
        self._lab.call(self._host, "cp", "-a", source, self.path(inside))

    def share(self, source, inside):
        """A bind mount that the container can write to."""
        self._shared[inside] = source

    def write(self, inside, content, mode, group):
        self.path(inside).write_bytes(content)
        self.path(inside).chmod(mode)
        os.chown(self.path(inside), 0, group)

    def start(self, command, user=None, workdir=None, environment=None):
        image = self._image
        binds = {path: path for path in [*_SYSTEM, "/dev/null", "/dev/urandom"]}
        binds[_INSTALLED] = image.files
        steps = []
        for inside, source in (binds | self._shared).items():
            if Path(source).exists():
                point = self.path(inside)
                point.mkdir(exist_ok=True) if Path(source).is_dir() else point.touch()
                access = "rw" if inside in self._shared else "ro"
                steps.append(["mount", "--bind", "-o", access, source, point])
        uid, gid = (user or image.user).split(":")
        variables = [f"{k}={v}" for k, v in (image.environment | (environment or {})).items()]
        steps.append([
            "exec", "chroot", self._root, "env", "-i", "-C", workdir or image.workdir, *variables,
            "setpriv", "--reuid", uid, "--regid", gid, "--clear-groups", "--no-new-privs", *command,
        ])  # fmt: skip
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        return self._lab.start(self._host, "sh", "-c", script)


def expanded(word, variables):
    """`$$`, Compose's `$NAME` and `${NAME:-default}`, and Kubernetes's `$(NAME)`."""

    def value(found):
        name = found[1] or found[3] or found[4]
        return variables.get(name, found[2] or "") if name else "$"

    return re.sub(r"\$\$|\$\{(\w+)(?::-([^}]*))?\}|\$\((\w+)\)|\$(\w+)", value, word)
