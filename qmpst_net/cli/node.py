"""`qmpst node`."""

import platform

import click

from qmpst_net.cli.options import PATH, file_argument, protocol_option
from qmpst_net.cli.terminal import note, show_problem
from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.failures import RunAborted
from qmpst_net.cluster.nodes.cluster_file import Address, read_cluster
from qmpst_net.cluster.nodes.supervisor import serve
from qmpst_net.errors import UsageError, require_posix
from qmpst_net.loading.protocol import compiled
from qmpst_net.report.text import problem_text


@click.command("node")
@file_argument
@click.argument("name")
@click.option(
    "--cluster",
    type=PATH,
    default="cluster.toml",
    show_default=True,
    metavar="FILE",
    help="The cluster file.",
)
@click.option(
    "--key",
    type=PATH,
    metavar="FILE",
    help="Its secret key.  [default: NAME.key, beside the cluster file]",
)
@click.option("--role", metavar="FILE.py:FUNCTION", help="Play the role in Python.")
@click.option("--listen", metavar="ADDRESS[:PORT]", help="What to bind, if not its listed address.")
@click.option("--unchecked", is_flag=True, help="Leave the role's faults to the monitors.")
@protocol_option
def command(
    file: str,
    name: str,
    cluster: str,
    key: str | None,
    role: str | None,
    listen: str | None,
    unchecked: bool,
    pick: str | None,
) -> int:
    """Serve one role, or the register, until stopped.

    \b
    Examples:
      qmpst node teleportation register
      qmpst node teleportation Bob --role bob.py:bob --key bob.key
    """
    require_posix()
    assignment = RoleAssignment(compiled(file, pick, unchecked, replaced=[name] if role else []))
    assignment.require_node(name)
    if role:
        assignment.assign(name, role.removeprefix(f"{name}="), travels=False, host=platform.node())
    assignment.require_players((name,))
    listed = read_cluster(cluster, assignment.nodes)
    if listen:
        entry = listed.nodes[name]
        try:
            address = Address.parse(listen, entry.address.port, wildcard=True)
        except ValueError as error:
            raise UsageError(f"--listen: {error}") from None
        listed.nodes[name] = entry._replace(address=address)
    try:
        serve(assignment.plan(name), listed, listed.node_keys(name, key), note)
    except RunAborted as aborted:
        show_problem(problem_text(aborted.problem))
        return 3
