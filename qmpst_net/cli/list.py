"""`qmpst list`."""

from collections.abc import Iterable

import click

from qmpst_net.cli.options import json_option
from qmpst_net.cli.terminal import print_json
from qmpst_net.loading.library import bundled, bundled_source
from qmpst_net.syntax.linking import bundled_libraries


@click.command("list")
@json_option
def command(as_json: bool) -> None:
    """List the bundled protocols, and the libraries that a file can import.

    \b
    Example:
      qmpst list
    """
    groups = {"protocols": _summaries(bundled()), "libraries": _summaries(bundled_libraries())}
    if as_json:
        print_json(
            {
                kind: [{"name": name, "summary": summary} for name, summary in group.items()]
                for kind, group in groups.items()
            }
        )
        return
    summaries = groups["protocols"] | groups["libraries"]
    width = max(map(len, summaries))
    for name, summary in summaries.items():
        click.echo(f"{name:{width}}  {summary}")


def _summaries(names: Iterable[str]) -> dict[str, str]:
    return {name: bundled_source(name).text.partition("\n")[0].lstrip("# ") for name in names}
