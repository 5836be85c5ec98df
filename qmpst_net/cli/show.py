"""`qmpst show`."""

import click

from qmpst_net.cli.options import complete_name
from qmpst_net.loading.library import bundled_source


@click.command("show")
@click.argument("name", shell_complete=complete_name)
def command(name: str) -> None:
    """Print the source of a bundled protocol or library, to read or to copy.

    \b
    Examples:
      qmpst show teleportation > mine.qmpst
      qmpst show qmpst:teleport
    """
    click.echo(bundled_source(name).text.encode(), nl=False)
