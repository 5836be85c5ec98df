"""`qmpst list`."""

import click

from qmpst_net.cli.options import json_option
from qmpst_net.cli.terminal import print_json
from qmpst_net.loading.library import bundled, bundled_source


@click.command("list")
@json_option
def command(as_json: bool) -> None:
    """List the bundled protocols.

    \b
    Example:
      qmpst list
    """
    summaries = {
        name: bundled_source(name).text.partition("\n")[0].lstrip("# ") for name in bundled()
    }
    if as_json:
        print_json({"protocols": [{"name": n, "summary": s} for n, s in summaries.items()]})
        return
    width = max(map(len, summaries))
    for name, summary in summaries.items():
        click.echo(f"{name:{width}}  {summary}")
