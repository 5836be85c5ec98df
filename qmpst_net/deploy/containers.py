"""What is in each container, whichever engine runs it."""

import hashlib
import itertools
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from qmpst_net.cluster.nodes.cluster_file import Address
from qmpst_net.deploy.parties import CLUSTER_FILE, FIRST_PORT, Parties
from qmpst_net.errors import UsageError
from qmpst_net.loading.received import imports_files, libraries_json
from qmpst_net.net.wire import LAUNCHER, REGISTER
from qmpst_net.node.setup import PackedRole
from qmpst_net.report.records import FORMAT
from qmpst_net.syntax.members import family_of, index_of
from qmpst_net.syntax.source import SCRIBBLE_SUFFIXES, Source
from qmpst_net.version import __version__

IMAGE = f"qmpst-net:{__version__}"
USER = 10001  # as in deploy/Dockerfile
SETTINGS_FOLDER = "/etc/qmpst"
ROLE_FOLDER = "/role"
KEY_PATH = "/run/secrets/qmpst/key"
FIRST_RUN = ["--shots", "100"]
CHECKSUM = "qmpst.checksum"  # the name of a label or an annotation

_LIBRARIES_FILE = "libraries.json"
_LONGEST_LABEL = 24  # two of them, and a suffix, must fit in the 63 characters of a DNS label


class Container(NamedTuple):
    party: str
    name: str  # a DNS label
    command: list[str]
    role_files: dict[str, bytes]  # by their paths below ROLE_FOLDER


class Containers:
    """One for each node, and one for the launcher."""

    def __init__(self, parties: Parties, image: str, settings: Sequence[str] = ()) -> None:
        """`settings` are the `--set` options that every container's command gets."""
        if not re.fullmatch(r"\w[\w.:/@-]*", image, re.ASCII):
            raise UsageError(f"--image {image!r} is not the name of an image, such as {IMAGE}")
        assignment = parties.assignment
        assignment.require_players(assignment.nodes)
        self.parties = parties
        self.image = image
        self.name = _label(assignment.protocol.name, "protocol")
        suffix = Path(assignment.protocol.file).suffix.lower()
        self.protocol_file = "protocol" + (suffix if suffix in SCRIBBLE_SUFFIXES else ".qmpst")
        source = assignment.protocol.source
        self.sources = {self.protocol_file: source.text}  # by their names in SETTINGS_FOLDER
        self._options = list(settings)
        if imports_files(source):
            self.sources[_LIBRARIES_FILE] = _libraries_text(source)
            self._options += ["--libraries", f"{SETTINGS_FOLDER}/{_LIBRARIES_FILE}"]
        names = _labels(assignment.protocol.roles) | {REGISTER: "register"}
        self.nodes = [self._node(node, names[node]) for node in assignment.nodes]
        self.launcher = Container(LAUNCHER, "launcher", self._command("run"), {})

    def addresses(self, prefix: str = "") -> dict[str, Address]:
        return {node.party: Address(prefix + node.name, FIRST_PORT) for node in self.nodes}

    def checksum(self, container: Container, cluster_file: bytes) -> str:
        """Of the files that a container reads. No engine restarts one for a change in those alone.

        Its secret key is left out, as the cluster file has the public half.
        """
        read = [cluster_file, *self.sources.values(), container.role_files]
        return hashlib.sha256(ascii(read).encode()).hexdigest()

    def _node(self, node: str, name: str) -> Container:
        if packed := self.parties.assignment.python_roles.get(node):
            role, files = _unpacked(packed)
            return Container(node, name, self._command("node", node, "--role", role), files)
        return Container(node, name, self._command("node", node), {})

    def _command(self, verb: str, *words: str) -> list[str]:
        protocol = self.parties.assignment.protocol
        pick = ["--protocol", protocol.name] if len(protocol.analysis.protocols) > 1 else []
        files = ["--cluster", f"{SETTINGS_FOLDER}/{CLUSTER_FILE}", "--key", KEY_PATH]
        file = f"{SETTINGS_FOLDER}/{self.protocol_file}"
        return ["qmpst", verb, file, *words, *pick, *self._options, *files]


def literal(words: Iterable[str]) -> list[str]:
    """Compose and Kubernetes both expand what follows a single `$`."""
    return [word.replace("$", "$$") for word in words]


def _libraries_text(source: Source) -> str:
    """An import may lead out of the protocol's folder, so no container could mount it by path."""
    libraries = tuple(each._replace(file=each.key) for each in source.libraries)
    document = {"format": FORMAT, **libraries_json(source._replace(libraries=libraries))}
    return json.dumps(document, indent=2) + "\n"


def _unpacked(packed: PackedRole) -> tuple[str, dict[str, bytes]]:
    """A Python role's name in its container, and the user's modules that it needs there."""
    folders = [
        Path(module.path).parents[name.count(".") + module.is_package]
        for name, module in packed.sources
    ]
    folder = Path(os.path.commonpath(folders)) if packed.file else Path.cwd()
    files = {str(Path(m.path).relative_to(folder)): m.source for _, m in packed.sources}
    place = (
        f"{ROLE_FOLDER}/{Path(packed.file).relative_to(folder)}" if packed.file else packed.module
    )
    return f"{place}:{packed.function}", dict(sorted(files.items()))


def _labels(roles: Iterable[str]) -> dict[str, str]:
    taken = {"launcher", "register", "localhost"}
    labels = {}
    for role in roles:
        index = "" if index_of(role) is None else f"-{index_of(role)}"
        stem = _label(family_of(role), "role")[: max(1, _LONGEST_LABEL - len(index))]
        stem = stem.rstrip("-") + index
        choices = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
        labels[role] = next(choice for choice in choices if choice not in taken)
        taken.add(labels[role])
    return labels


def _label(name: str, fallback: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = re.findall("[a-z0-9]+", plain.lower())
    if not words or words[0][0].isdigit():
        words.insert(0, fallback)
    return "-".join(words)[:_LONGEST_LABEL].rstrip("-")
