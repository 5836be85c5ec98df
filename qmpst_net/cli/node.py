"""`qmpst node`."""

import platform

import click

from qmpst_net.cli.options import (
    PATH,
    file_argument,
    libraries_option,
    loading_params,
    protocol_option,
    set_option,
)
from qmpst_net.cli.received import compiled_with
from qmpst_net.cli.terminal import note, show_problem
from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.failures import RunAborted
from qmpst_net.cluster.nodes.capacity import require_capacity
from qmpst_net.cluster.nodes.cluster_file import Address, read_cluster
from qmpst_net.cluster.nodes.supervisor import serve_all
from qmpst_net.errors import UsageError, require_posix
from qmpst_net.report.text import problem_text
from qmpst_net.syntax.members import family_of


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
@set_option
@libraries_option
@protocol_option
def command(
    file: str,
    name: str,
    cluster: str,
    key: str | None,
    role: str | None,
    listen: str | None,
    unchecked: bool,
    settings: tuple[str, ...],
    libraries: str | None,
    pick: str | None,
) -> int:
    """Serve one role, all of a family, or the register, until stopped.

    \b
    Examples:
      qmpst node teleportation register
      qmpst node teleportation Bob --role bob.py:bob --key bob.key
      qmpst node ring.qmpst 'Node[3]' --set n=5
    """
    require_posix()
    replaced, params = [name] if role else [], loading_params(settings)
    assignment = RoleAssignment(compiled_with(libraries, file, pick, unchecked, replaced, params))
    nodes = assignment.nodes_named(name)
    if key and nodes[1:]:
        raise UsageError(
            f"each member of {name} has a key of its own; put them beside the cluster file, or "
            f"serve one member, as in '{nodes[0]}'"
        )
    if role:
        given = role.removeprefix(f"{name}=").removeprefix(f"{family_of(name)}=")
        assignment.assign({name: given}, lambda role: False, dict.fromkeys(nodes, platform.node()))
    assignment.require_players(nodes)
    listed = read_cluster(cluster, assignment.nodes, assignment.sizes)
    for node in nodes if listen else ():
        entry = listed.nodes[node]
        try:
            address = Address.parse(str(listen), entry.address.port, wildcard=True)
        except ValueError as error:
            raise UsageError(f"--listen: {error}") from None
        listed.nodes[node] = entry._replace(address=address)
    keys = {node: listed.node_keys(node, key) for node in nodes}
    require_capacity(assignment, nodes, cure="serve some of the members on other machines")
    try:
        serve_all([assignment.plan(node) for node in nodes], listed, keys, note)
    except RunAborted as aborted:
        show_problem(problem_text(aborted.problem))
        return 3
