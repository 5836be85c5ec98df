"""`qmpst deploy`."""

from collections.abc import Mapping
from pathlib import Path

import click

from qmpst_net.cli.options import (
    PATH,
    file_argument,
    loading_params,
    pairs,
    protocol_option,
    set_option,
)
from qmpst_net.cli.terminal import note
from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.deploy import plain
from qmpst_net.deploy.containers import IMAGE, Containers
from qmpst_net.deploy.files import File, Folder, write_all
from qmpst_net.deploy.parties import CLUSTER_FILE, Parties, assign_addresses
from qmpst_net.errors import UsageError
from qmpst_net.loading.families import entry_for_each
from qmpst_net.loading.protocol import compiled

_MOST_NAMED = 24


@click.command("deploy", context_settings={"show_default": True})
@file_argument
@click.option("-o", "--out", type=PATH, default=".", metavar="DIR", help="Where to write.")
@click.option(
    "--target",
    type=click.Choice(["plain", "compose", "kubernetes"]),
    default="plain",
    help="Who starts the nodes: people, Docker Compose or Kubernetes.",
)
@click.option(
    "--host",
    "hosts",
    multiple=True,
    metavar="NAME=ADDRESS[:PORT]",
    help="Where a role, a family or the register listens. Repeatable.  [default: 127.0.0.1]",
)
@click.option(
    "--public-key",
    "public_keys",
    multiple=True,
    metavar="NAME=KEY|FILE",
    help="From a role, register or launcher that made its own key. Repeatable.",
)
@click.option(
    "--role",
    "python_roles",
    multiple=True,
    metavar="ROLE=FILE.py:FUNCTION",
    help="A Python role, in place of the file's. Repeatable.",
)
@click.option("--image", metavar="NAME", help=f"The containers' image.  [default: {IMAGE}]")
@click.option("--force", is_flag=True, help="Replace files that are there, keys too.")
@set_option
@protocol_option
def command(
    file: str,
    out: str,
    target: str,
    hosts: tuple[str, ...],
    public_keys: tuple[str, ...],
    python_roles: tuple[str, ...],
    image: str | None,
    force: bool,
    settings: tuple[str, ...],
    pick: str | None,
) -> None:
    """Write cluster.toml and keys for long-lived nodes, and print what to run next.

    \b
    Examples:
      qmpst deploy teleportation -o lab
      qmpst deploy chsh --host Alice=lab1 --host Bob=lab2:7100 --public-key Bob=Bob.pub
      qmpst deploy teleportation --target compose -o stack
    """
    roles = pairs("--role", "ROLE=FILE.py:FUNCTION", python_roles)
    protocol = compiled(file, pick, params=loading_params(settings))
    assignment, folder = RoleAssignment(protocol), Path(out)
    texts = pairs("--set", "NAME=VALUE", settings)
    options = [word for name, text in texts.items() for word in ("--set", f"{name}={text}")]
    parties = Parties(assignment, pairs("--public-key", "NAME=KEY or NAME=FILE", public_keys))
    files: Mapping[str, File | Folder]
    if target == "plain":
        if image:
            raise UsageError("--image is for --target compose or kubernetes")
        roles = {role: roles[entry] for role, entry in entry_for_each(protocol, roles).items()}
        addresses = assign_addresses(assignment, pairs("--host", "NAME=ADDRESS[:PORT]", hosts))
        named = [f"./{file}" if file.startswith("-") else file]
        named += ["--protocol", pick] if pick else []
        named += options
        files = parties.files(addresses)
        steps = plain.next_steps(parties, addresses, roles, named, folder)
        if warning := plain.warning(addresses):
            note(f"warning: {warning}")
        if (folder / CLUSTER_FILE).exists():
            steps.insert(0, "# First stop any node that runs: it keeps the keys it started with.")
    else:
        # Not at the top, so that `qmpst --help` does not wait for PyYAML.
        from qmpst_net.deploy import compose, kubernetes

        if hosts:
            raise UsageError("containers find each other by service name; leave out --host")
        assignment.assign(roles, travels=lambda role: True, hosts={})
        containers = Containers(parties, image or IMAGE, options)
        if target == "compose":
            files, steps = compose.files(containers, folder), compose.next_steps(containers, folder)
        else:
            files, steps = kubernetes.files(containers), kubernetes.next_steps(containers, folder)
        if not image:
            build = f"docker build -f deploy/Dockerfile -t {IMAGE} ."
            steps.insert(0, f"# The image is built once, in the source of qmpst-net: {build}")
    write_all(folder, files, force)
    names = (
        list(files)
        if len(files) <= _MOST_NAMED
        else [*list(files)[:3], f"and {len(files) - 3:,} more files"]
    )
    note(f"wrote {', '.join(names)} in {folder}")
    click.echo("\n".join(steps))
