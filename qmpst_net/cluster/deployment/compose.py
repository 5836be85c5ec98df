"""A Compose project: a service for each node, and one for the launcher."""

import os
import shlex
from pathlib import Path
from typing import Any

from qmpst_net.cluster.cluster_file import spoken
from qmpst_net.cluster.deployment.containers import (
    FIRST_RUN,
    KEY_PATH,
    ROLE_FOLDER,
    SETTINGS_FOLDER,
    USER,
    Container,
    Fleet,
    literal,
)
from qmpst_net.cluster.deployment.files import File
from qmpst_net.cluster.deployment.roster import CLUSTER_FILE
from qmpst_net.cluster.deployment.yaml_text import yaml_text

_HEADING = "Written by `qmpst deploy`. QMPST_USER, in .env, must be the owner of the key files."


def files(fleet: Fleet) -> dict[str, File]:
    # Compose mounts a secret with its owner and mode, so the containers run as the keys' owner.
    # They must not run as root, so root hands its keys to the image's user.
    owner = USER if os.geteuid() == 0 else None
    user = f"{USER}:{USER}" if owner else f"{os.geteuid()}:{os.getegid()}"
    written = fleet.roster.files(fleet.addresses(), owner)
    written["compose.yaml"] = File(yaml_text(_HEADING, _project(fleet)).encode())
    written[".env"] = File(f"QMPST_USER={user}\n".encode())
    written[fleet.protocol_file] = File(fleet.roster.cast.protocol.source.encode())
    for node in fleet.nodes:
        written |= {f"roles/{node.name}/{p}": File(data) for p, data in node.role_files.items()}
    return written


def next_steps(fleet: Fleet, folder: Path) -> list[str]:
    roster = fleet.roster
    compose = shlex.join(["docker", "compose", "-f", str(folder / "compose.yaml")])
    return [
        *(
            f"# Put the secret key of {spoken(party)} in that folder, as {roster.key_file(party)}, "
            "owned by the user in .env."
            for party in roster.parties
            if party not in roster.fresh
        ),
        f"{compose} up -d",
        f"{compose} run --rm launcher --shots 1000 --seed 7",
        f"{compose} down",
    ]


def _project(fleet: Fleet) -> dict[str, Any]:
    services = {
        node.name: _service(fleet, node) | {"restart": "unless-stopped"} for node in fleet.nodes
    }
    services[fleet.launcher.name] = _service(fleet, fleet.launcher) | {
        "command": FIRST_RUN,
        "profiles": ["launcher"],
        "depends_on": [node.name for node in fleet.nodes],
    }
    secrets = {
        f"{each.name}-key": {"file": f"./{fleet.roster.key_file(each.party)}"}
        for each in (*fleet.nodes, fleet.launcher)
    }
    networks = {"default": {"internal": True}}
    return {"name": fleet.name, "services": services, "secrets": secrets, "networks": networks}


def _service(fleet: Fleet, container: Container) -> dict[str, Any]:
    volumes = [f"./{n}:{SETTINGS_FOLDER}/{n}:ro" for n in (CLUSTER_FILE, fleet.protocol_file)]
    if container.role_files:
        volumes.append(f"./roles/{container.name}:{ROLE_FOLDER}:ro")
    return {
        "image": fleet.image,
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
