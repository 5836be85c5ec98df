"""`qmpst view`."""

from pathlib import Path

import click

from qmpst_net.cli.options import PATH
from qmpst_net.cli.terminal import note
from qmpst_net.errors import UsageError
from qmpst_net.report.files import require_writable, same_file
from qmpst_net.report.replacing import replacing
from qmpst_net.view.contents import DEFAULT_MAX_EVENTS, Contents
from qmpst_net.view.page import page_html
from qmpst_net.view.trace import open_trace


@click.command("view")
@click.argument("file", metavar="TRACE", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="FILE",
    help="The page; - for standard output.  [default: TRACE with .html]",
)
@click.option(
    "--shot", type=click.IntRange(0), metavar="N", help="Include this shot, and open with it."
)
@click.option(
    "--max-events",
    type=click.IntRange(2),
    default=DEFAULT_MAX_EVENTS,
    show_default=True,
    metavar="N",
    help="Most events drawn of one shot.",
)
def command(file: str, output: str | None, shot: int | None, max_events: int) -> None:
    """Turn a trace into one web page, which needs no network.

    \b
    Example:
      qmpst run teleportation --shots 1000 --trace run.jsonl
      qmpst view run.jsonl -o run.html
    """
    with open_trace(Path(file)) as trace:
        if output is None and not trace.path.is_file():
            raise UsageError(f"{file} is not a plain file, so name the page with -o FILE")
        target = trace.path.with_suffix(".html") if output is None else Path(output)
        if output != "-":
            _require_other(target, trace.path)
        contents = Contents(trace, shot, max_events)
    for warning in contents.warnings:
        note(f"warning: {warning}")
    page = page_html(contents.data).encode()
    if output == "-":
        click.echo(page, nl=False)
        return
    try:
        with replacing(target) as stream:
            stream.write(page)
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror}") from None
    note(f"wrote {target}")


def _require_other(target: Path, trace: Path) -> None:
    if same_file(target, trace):
        raise UsageError(f"{target} is the trace itself; name another page with -o FILE")
    require_writable(target)
