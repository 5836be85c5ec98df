"""`qmpst keygen`."""

from pathlib import Path

import click

from qmpst_net.cli.options import PATH
from qmpst_net.cluster.nodes.cluster_file import write_key
from qmpst_net.net.keys import KeyPair


@click.command("keygen")
@click.argument("file", type=PATH)
def command(file: str) -> None:
    """Write a new secret key, and print its public half to hand over.

    \b
    Example:
      qmpst keygen Bob.key > Bob.pub
    """
    keys = KeyPair.fresh()
    write_key(Path(file), keys)
    try:
        click.echo(keys.public)
    except OSError:
        Path(file).unlink()  # nobody has its public half, and it would block the next try
        raise
