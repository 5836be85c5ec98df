"""Kubernetes manifests: a Deployment and a headless Service for each node, and a Job."""

import base64
import posixpath
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from qmpst_net.cluster.nodes.cluster_file import key_text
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
from qmpst_net.deploy.files import File
from qmpst_net.deploy.parties import CLUSTER_FILE, FIRST_PORT
from qmpst_net.errors import UsageError

Manifest = dict[str, Any]

_KEY_FOLDER, _KEY = posixpath.split(KEY_PATH)
_LARGEST_CONFIG_MAP = 2**20
_PATIENCE = ["--timeout", "300"]  # a node's machine may still be pulling the image
# A Job has no condition until it ends. `--for=condition=complete` would sit out a failure.
_ENDED = "--for=jsonpath={.status.conditions[0].status}=True"


def files(containers: Containers) -> dict[str, File]:
    written = containers.parties.files(containers.addresses(prefix=f"{containers.name}-"))
    settings = {
        CLUSTER_FILE: written[CLUSTER_FILE].content,
        **{name: text.encode() for name, text in containers.sources.items()},
    }
    nodes = [_config_map(containers, containers.name, settings)]
    for node in containers.nodes:
        nodes += _node(containers, node, containers.checksum(node, settings[CLUSTER_FILE]))
    heading = "Written by `qmpst deploy`."
    written["nodes.yaml"] = File(yaml_file(f"{heading} Nothing here is secret.", *nodes))
    job = yaml_file(f"{heading} Put the options of `qmpst run` in `args`.", _job(containers))
    written["launcher.yaml"] = File(job)
    if secrets := list(_secrets(containers)):
        text = yaml_file(f"{heading} Secret keys: keep this file to yourself.", *secrets)
        written["secrets.yaml"] = File(text, secret=True)
    return written


def next_steps(containers: Containers, folder: Path) -> list[str]:
    """They can be run again, for another run or after a change."""
    parties, job = containers.parties, f"job/{_name(containers, containers.launcher)}"
    # A Job runs once and cannot be changed. Its pod must go too, or `logs` may read that one.
    steps = [_kubectl("delete", job, "--ignore-not-found", "--cascade=foreground")]
    for each in (*containers.nodes, containers.launcher):
        if each.party not in parties.fresh:
            source = f"--from-file={_KEY}={parties.key_file(each.party)}"
            create = _kubectl("create", "secret", "generic", _name(containers, each), source)
            steps.append(f"{create} --dry-run=client -o yaml | kubectl apply -f -")
    manifests = ["secrets.yaml"] * bool(parties.fresh) + ["nodes.yaml"]
    steps += [_kubectl("apply", "-f", str(folder / name)) for name in manifests]
    # A node that is yet to be replaced would refuse the launcher's new key.
    steps += [
        _kubectl("rollout", "status", f"deployment/{_name(containers, node)}")
        for node in containers.nodes
    ]
    return [
        *steps,
        _kubectl("apply", "-f", str(folder / "launcher.yaml")),
        _kubectl("wait", _ENDED, "--timeout=10m", job),
        _kubectl("logs", job),
    ]


def _kubectl(*words: str) -> str:
    return shlex.join(["kubectl", *words])


def _name(containers: Containers, container: Container) -> str:
    return f"{containers.name}-{container.name}"


def _labels(containers: Containers, container: Container | None = None) -> dict[str, str]:
    labels = {"app.kubernetes.io/name": "qmpst", "app.kubernetes.io/instance": containers.name}
    return labels | ({"app.kubernetes.io/component": container.name} if container else {})


def _manifest(containers: Containers, version: str, kind: str, name: str, **body: Any) -> Manifest:
    metadata = {"name": name, "labels": _labels(containers)}
    return {"apiVersion": version, "kind": kind, "metadata": metadata, **body}


def _config_map(containers: Containers, name: str, contents: Mapping[str, bytes]) -> Manifest:
    if sum(map(len, contents.values())) > _LARGEST_CONFIG_MAP:
        raise UsageError(
            f"the files of {name} are past the 1 MiB that a Kubernetes ConfigMap holds; make them "
            "smaller, or install a role's modules in the image and name it as module:function"
        )
    body: dict[str, dict[str, str]] = {}
    for key, data in contents.items():
        try:
            section, text = "data", data.decode()
        except UnicodeDecodeError:
            section, text = "binaryData", base64.b64encode(data).decode()
        body.setdefault(section, {})[key] = text
    return _manifest(containers, "v1", "ConfigMap", name, **body)


def _secrets(containers: Containers) -> Iterator[Manifest]:
    for each in (*containers.nodes, containers.launcher):
        if keys := containers.parties.fresh.get(each.party):
            data = {_KEY: key_text(keys)}
            yield _manifest(containers, "v1", "Secret", _name(containers, each), stringData=data)


def _role_keys(container: Container) -> dict[str, str]:
    """A ConfigMap's keys cannot spell every path, so the files are numbered."""
    return {f"module-{number}": path for number, path in enumerate(container.role_files, 1)}


def _node(containers: Containers, node: Container, checksum: str) -> Iterator[Manifest]:
    name, labels = _name(containers, node), _labels(containers, node)
    if node.role_files:
        modules = {key: node.role_files[path] for key, path in _role_keys(node).items()}
        yield _config_map(containers, name, modules)
    # Headless, so that the name is the pod's own address, and no proxy stands in between.
    service = {
        "clusterIP": "None",
        "selector": labels,
        "ports": [{"name": "qmpst", "port": FIRST_PORT}],
    }
    yield _manifest(containers, "v1", "Service", name, spec=service)
    # That name resolves only once the pod is ready, so the node cannot use it to bind.
    extras = {
        "args": ["--listen", "$(POD_IP)"],
        "env": [{"name": "POD_IP", "valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}],
        "ports": [{"name": "qmpst", "containerPort": FIRST_PORT}],
    }
    template = _pod(containers, node, extras, restart="Always")
    template["metadata"]["annotations"] = {CHECKSUM: checksum}
    deployment = {
        "replicas": 1,
        "strategy": {"type": "Recreate"},
        "selector": {"matchLabels": labels},
        "template": template,
    }
    yield _manifest(containers, "apps/v1", "Deployment", name, spec=deployment)


def _job(containers: Containers) -> Manifest:
    # In a read-only folder, `--out shots.csv` is refused, and not lost with the pod.
    extras = {"args": [*FIRST_RUN, *_PATIENCE], "workingDir": SETTINGS_FOLDER}
    pod = _pod(containers, containers.launcher, extras, restart="Never")
    spec = {"backoffLimit": 0, "template": pod}
    return _manifest(
        containers, "batch/v1", "Job", _name(containers, containers.launcher), spec=spec
    )


def _pod(containers: Containers, container: Container, extras: Manifest, restart: str) -> Manifest:
    name = _name(containers, container)
    volumes: dict[str, tuple[str, Manifest]] = {
        "settings": (SETTINGS_FOLDER, {"configMap": {"name": containers.name}}),
        # Root owns a Secret's files, so it is through fsGroup that our user reads them.
        "key": (_KEY_FOLDER, {"secret": {"secretName": name, "defaultMode": 0o440}}),
        "tmp": ("/tmp", {"emptyDir": {}}),
    }
    if container.role_files:
        items = [{"key": key, "path": path} for key, path in _role_keys(container).items()]
        volumes["role"] = (ROLE_FOLDER, {"configMap": {"name": name, "items": items}})
        extras = extras | {"workingDir": ROLE_FOLDER}
    process = {
        "name": container.name,
        "image": containers.image,
        "command": literal(container.command),
        **extras,
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [{"name": key, "mountPath": path} for key, (path, _) in volumes.items()],
    }
    spec = {
        "restartPolicy": restart,
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            **dict.fromkeys(["runAsUser", "runAsGroup", "fsGroup"], USER),
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [process],
        "volumes": [{"name": key, **source} for key, (_, source) in volumes.items()],
    }
    return {"metadata": {"labels": _labels(containers, container)}, "spec": spec}
