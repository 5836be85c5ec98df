"""`qmpst stub`."""

import click

from qmpst_net.cli.options import file_argument, loading_params, protocol_option, set_option
from qmpst_net.loading.families import roles_named, sizes_text
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.stub import family_stub, python_stub
from qmpst_net.runtime.params import bind
from qmpst_net.wording import printable
from register_server.faults import Fault


@click.command("stub")
@file_argument
@click.argument("role")
@set_option
@protocol_option
def command(file: str, role: str, settings: tuple[str, ...], pick: str | None) -> None:
    """Print a Python skeleton that follows a role's local type, or a whole family's.

    \b
    Example:
      qmpst stub teleportation Bob > bob.py
    """
    protocol = compiled(file, pick, unchecked=True, params=loading_params(settings))
    types = [protocol.local_types[name] for name in roles_named(protocol, role)]
    try:
        values = bind(protocol.params, {})
    except Fault:  # a run will say why, and a skeleton can do without them
        values = {}
    if role in protocol.local_types:
        text = python_stub(protocol.graph, types[0], values)
    else:
        text = family_stub(protocol.graph, types, values)
    if sizes := protocol.analysis.sizes:
        text = f"# Written for {printable(sizes_text(sizes))}, and no other size.\n{text}"
    click.echo(text.rstrip().encode())
