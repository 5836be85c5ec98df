"""A Compose project: a service for each node, and one for the launcher."""

import os
import shlex
from pathlib import Path
from typing import Any

from qmpst_net.cluster.nodes.cluster_file import spoken
from qmpst_net.deploy.containers import (
    CHECKSUM,
    FIRST_RUN,
    KEY_PATH,
    ROLE_FOLDER,
    SETTINGS_FOLDER,
    USER,
    Container,
    Containers,
    literal,
)
from qmpst_net.deploy.documents import yaml_file
from qmpst_net.deploy.files import File, Folder
from qmpst_net.deploy.parties import CLUSTER_FILE
from qmpst_net.errors import UsageError
from qmpst_net.report.files import same_file

_HEADING = "Written by `qmpst deploy`. QMPST_USER, in .env, must be the owner of the key files."
_PROJECT_FILE = "compose.yaml"
_RESULTS = "results"
_SCRATCH = "/scratch"


def files(containers: Containers, folder: Path) -> dict[str, File | Folder]:
    # Compose mounts a secret with its owner and mode, so the containers run as the keys' owner.
    # They must not run as root, so root hands its keys to the image's user.
    uid, gid = (os.geteuid(), os.getegid()) if hasattr(os, "geteuid") else (USER, USER)
    owner = USER if uid == 0 else None
    user = f"{USER}:{USER}" if owner else f"{uid}:{gid}"
    written = containers.parties.files(containers.addresses(), owner)
    project = _project(containers, written[CLUSTER_FILE].content)
    written[_PROJECT_FILE] = File(yaml_file(_HEADING, project))
    written[".env"] = File(f"QMPST_USER={user}\n".encode())
    # Were the folder missing, Docker would make it, and for root alone.
    return {**written, **_copies(containers, folder), f"{_RESULTS}/": Folder(owner)}


def _copies(containers: Containers, folder: Path) -> dict[str, File]:
    """The sources to mount. They may replace an earlier project's copies, but no other source."""
    protocol = containers.parties.assignment.protocol
    copies = {name: text.encode() for name, text in containers.sources.items()}
    if same_file(protocol.file, folder / containers.protocol_file):
        del copies[containers.protocol_file]
    for node in containers.nodes:
        copies |= {f"roles/{node.name}/{path}": data for path, data in node.role_files.items()}
    project = folder / _PROJECT_FILE
    earlier = project.read_text("utf-8", "replace") if project.is_file() else ""
    for name, data in copies.items():
        # A role's folder outlives the project that mounted it, so any earlier one vouches for it.
        ours = _HEADING in earlier and (name.startswith("roles/") or f"./{name}:" in earlier)
        if not ours and (path := folder / name).is_file() and path.read_bytes() != data:
            raise UsageError(
                f"nothing was written, as that would overwrite the source file {path}; choose "
                "another folder with -o"
            )
    return {name: File(data) for name, data in copies.items()}


def next_steps(containers: Containers, folder: Path) -> list[str]:
    parties = containers.parties
    compose = shlex.join(["docker", "compose", "-f", str(folder / _PROJECT_FILE)])
    return [
        *(
            f"# Put the secret key of {spoken(party)} in that folder, as "
            f"{parties.key_file(party)}, owned by the user in .env."
            for party in parties.names
            if party not in parties.fresh
        ),
        f"{compose} up -d",
        f"# What --out, --trace and --plot write is in {str(folder / _RESULTS)!r}.",
        f"{compose} run --rm launcher --shots 1000 --seed 7",
        f"{compose} down",
    ]


def _project(containers: Containers, cluster_file: bytes) -> dict[str, Any]:
    services = {
        node.name: _service(containers, node)
        | {
            "restart": "unless-stopped",
            "labels": {CHECKSUM: containers.checksum(node, cluster_file)},
        }
        for node in containers.nodes
    }
    services[containers.launcher.name] = _launcher(containers)
    secrets = {
        f"{each.name}-key": {"file": f"./{containers.parties.key_file(each.party)}"}
        for each in (*containers.nodes, containers.launcher)
    }
    networks = {"default": {"internal": True}}
    return {"name": containers.name, "services": services, "secrets": secrets, "networks": networks}


def _launcher(containers: Containers) -> dict[str, Any]:
    service = _service(containers, containers.launcher)
    return service | {
        "volumes": [*service["volumes"], f"./{_RESULTS}:/{_RESULTS}:rw"],
        "working_dir": f"/{_RESULTS}",
        # With /tmp read-only, `--out /tmp/shots.csv` is refused, and not lost with the container.
        "tmpfs": [_SCRATCH],
        "environment": {"HOME": _SCRATCH, "TMPDIR": _SCRATCH},
        "command": FIRST_RUN,
        "profiles": ["launcher"],
        "depends_on": [node.name for node in containers.nodes],
    }


def _service(containers: Containers, container: Container) -> dict[str, Any]:
    volumes = [f"./{n}:{SETTINGS_FOLDER}/{n}:ro" for n in (CLUSTER_FILE, *containers.sources)]
    if container.role_files:
        volumes.append(f"./roles/{container.name}:{ROLE_FOLDER}:ro")
    return {
        "image": containers.image,
        "entrypoint": literal(container.command),
        **({"working_dir": ROLE_FOLDER} if container.role_files else {}),
        "user": f"${{QMPST_USER:-{USER}:{USER}}}",
        "secrets": [{"source": f"{container.name}-key", "target": KEY_PATH}],
        "volumes": volumes,
        "init": True,
        "read_only": True,
        "tmpfs": ["/tmp"],
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
    }
