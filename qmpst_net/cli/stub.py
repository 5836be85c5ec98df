"""`qmpst stub`."""

import click

from qmpst_net.cli.options import file_argument, protocol_option
from qmpst_net.loading.protocol import load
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
    protocol = load(file, protocol=pick, unchecked=True)
    protocol._require_role(role)
    analysis = protocol._analysis
    click.echo(python_stub(analysis.graph, analysis.local_types[role]).rstrip().encode())
