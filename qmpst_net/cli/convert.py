"""`qmpst convert`."""

import click

from qmpst_net.cli.options import file_argument, protocol_option
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.printing import global_text


@click.command("convert")
@file_argument
@protocol_option
def command(file: str, pick: str | None) -> None:
    """Print a Scribble or nuScr protocol as .qmpst.

    \b
    Example:
      qmpst convert Adder.scr > adder.qmpst
    """
    graph = compiled(file, pick, unchecked=True).graph
    click.echo(global_text(graph).rstrip().encode())
