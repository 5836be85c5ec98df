"""The commands of the container files, and of the ssh set-up, as they are written."""

import shutil

import pytest
import yaml

from qmpst_net import __version__
from tests.multi_host.engine import Container, Image, expanded
from tests.multi_host.lab import DESK, HOSTS, Lab
from tests.multi_host.processes import local
from tests.multi_host.scenes import LISTENING
from tests.support import ROOT, essence

SEEDED = ["--seed", "7", "--json"]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("build")) as lab:
        return Image(lab)


def deploy(lab, target):
    """Bob's file has a neighbour, and a name that both engines would expand."""
    (lab.home / "kit").mkdir()
    (lab.home / "kit" / "parts.py").write_text("from participants.teleportation import bob\n")
    (lab.home / "$(HOME)$HOME.py").write_text("from kit.parts import bob\n")
    options = ["--target", target, "-o", "out", "--role", "Bob=$(HOME)$HOME.py:bob"]
    lab.start(DESK, "qmpst", "deploy", "teleportation", *options, umask=0o077).ends()
    return lab.home / "out"


def test_the_image_runs_a_protocol_with_no_privileges(lab, image):
    container = Container(lab, DESK, image)
    assert container.start(["id", "-u"]).ends().stdout == "10001\n"
    assert __version__ in container.start([*image.entrypoint, "--version"]).ends().stdout
    run = container.start([*image.entrypoint, "run", "chsh", "--shots", "20", *SEEDED])
    assert essence(run.result()) == local("chsh")


def test_the_commands_of_the_compose_file(lab, image):
    folder = deploy(lab, "compose")
    project = yaml.safe_load((folder / "compose.yaml").read_text())
    variables = dict(line.split("=") for line in (folder / ".env").read_text().splitlines())
    hosts = dict(zip(project["services"], HOSTS, strict=True))
    started = {}
    for name, service in project["services"].items():
        lab.name(hosts[name], {other: lab.addresses[host] for other, host in hosts.items()})
        container = Container(lab, hosts[name], image)
        for source, target, access in (volume.split(":") for volume in service["volumes"]):
            (container.share if access == "rw" else container.mount)(folder / source, target)
        container.path("/tmp").chmod(0o555)
        for scratch in map(container.path, service["tmpfs"]):
            scratch.mkdir(exist_ok=True)
            scratch.chmod(0o1777)
        for secret in service["secrets"]:
            file = project["secrets"][secret["source"]]["file"]
            container.mount(folder / file, secret["target"])
        words = [expanded(w, variables) for w in service["entrypoint"] + service.get("command", [])]
        user = expanded(service["user"], variables)
        assert not user.startswith("0:")
        words += [*SEEDED, "--out", "shots.csv"] if name == "launcher" else []
        workdir, environment = service.get("working_dir"), service.get("environment")
        started[name] = container.start(words, user, workdir, environment)
    assert essence(started["launcher"].result()) == local("teleportation", 100)
    assert len((folder / "results" / "shots.csv").read_text().splitlines()) == 101
    started["alice"].says(LISTENING, times=2)
    assert lab.listening(hosts["alice"]) == [lab.addresses[hosts["alice"]]]


def test_the_commands_of_the_kubernetes_manifests(lab, image):
    files = deploy(lab, "kubernetes").glob("*.yaml")
    found = [each for file in files for each in yaml.safe_load_all(file.read_text())]
    named = {(each["kind"], each["metadata"]["name"]): each for each in found}
    pods = {k: v["spec"]["template"] for k, v in named.items() if k[0] in ("Deployment", "Job")}
    hosts = dict(zip(pods, HOSTS, strict=True))
    records = {
        service["metadata"]["name"]: lab.addresses[hosts[key]]
        for service in found
        for key, pod in pods.items()
        if service["kind"] == "Service"
        and service["spec"]["selector"].items() <= pod["metadata"]["labels"].items()
    }
    started = {}
    for key, pod in pods.items():
        host, security = hosts[key], pod["spec"]["securityContext"]
        # A headless Service has no record until its pod is ready.
        lab.name(host, {name: at for name, at in records.items() if at != lab.addresses[host]})
        container, (process,) = Container(lab, host, image), pod["spec"]["containers"]
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        for mount in process["volumeMounts"]:
            for path, text, mode in _projected(volumes[mount["name"]], named):
                inside = f"{mount['mountPath']}/{path}"
                container.write(inside, text.encode(), mode, security["fsGroup"])
        fields = {"status.podIP": lab.addresses[host]}
        variables = {
            each["name"]: fields[each["valueFrom"]["fieldRef"]["fieldPath"]]
            for each in process.get("env", [])
        }
        words = [expanded(word, variables) for word in process["command"] + process["args"]]
        user = f"{security['runAsUser']}:{security['runAsGroup']}"
        extra = SEEDED if key[0] == "Job" else []
        started[key] = container.start(words + extra, user, process.get("workingDir"), variables)
    assert essence(started["Job", "teleportation-launcher"].result()) == local("teleportation", 100)
    bob = ("Deployment", "teleportation-bob")
    assert f"listening on {lab.addresses[hosts[bob]]}:7001, {LISTENING}" in started[bob].stderr


def _projected(volume, named):
    if secret := volume.get("secret"):
        data = named["Secret", secret["secretName"]]["stringData"]
        return [(key, text, secret["defaultMode"]) for key, text in data.items()]
    if config := volume.get("configMap"):
        data = named["ConfigMap", config["name"]]["data"]
        items = config.get("items", [{"key": key, "path": key} for key in data])
        return [(item["path"], data[item["key"]], 0o644) for item in items]
    return []


def test_the_ssh_set_up(lab):
    lab.serve_ssh(["lab1", "lab2"])
    example = ROOT / "deploy" / "ssh"
    lab.configure_ssh((example / "config").read_text().replace(".example.org", ""))
    shutil.copy(example / "run.sh", lab.home)
    variable = "REMOTE_QMPST=qmpst"
    run = lab.start(DESK, "env", variable, "sh", "run.sh", "--shots", 20, *SEEDED)
    result = run.result()
    assert essence(result) == local("teleportation")
    assert result["processes"]["Bob"]["host"] == "bob-host"
