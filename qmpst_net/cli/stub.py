"""`qmpst stub`."""

import click

from qmpst_net.cli.options import file_argument, protocol_option
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.stub import python_stub


@click.command("stub")
@file_argument
@click.argument("role")
@protocol_option
def command(file: str, role: str, pick: str | None) -> None:
    """Print a Python skeleton that follows a role's local type.

    \b
    Example:
      qmpst stub teleportation Bob > bob.py
    """
    protocol = compiled(file, pick, unchecked=True)
    protocol.require_role(role)
    click.echo(python_stub(protocol.graph, protocol.local_types[role]).rstrip().encode())
