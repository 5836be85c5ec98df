"""`qmpst convert`."""

import click

from qmpst_net.cli.options import file_argument, loading_params, protocol_option, set_option
from qmpst_net.loading.families import sizes_text
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.conversion import scribble_text
from qmpst_net.protocol.excerpts import needed_declarations
from qmpst_net.protocol.printing import global_text
from qmpst_net.syntax.diagnostics import CheckError
from qmpst_net.syntax.scribble import parse_scribble
from qmpst_net.wording import printable


@click.command("convert")
@file_argument
@set_option
@protocol_option
def command(file: str, settings: tuple[str, ...], pick: str | None) -> None:
    """Print a Scribble or nuScr protocol as .qmpst.

    Given a .qmpst file, print its protocol with families and parts written out in full.

    \b
    Example:
      qmpst convert Adder.scr > adder.qmpst
    """
    protocol = compiled(file, pick, unchecked=True, params=loading_params(settings))
    try:
        text = scribble_text(parse_scribble(protocol.source), protocol.graph)
    except CheckError:  # it has passed the checker, so it is .qmpst already
        declarations = needed_declarations(
            protocol.graph, protocol.program, protocol.source, protocol.analysis.params
        )
        text = global_text(protocol.graph, declarations)
    if sizes := protocol.analysis.sizes:
        at = printable(sizes_text(sizes))
        text = f"# Written out for {at}. No param adds a role or a message now.\n{text}"
    click.echo(text.rstrip().encode())
