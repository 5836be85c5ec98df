"""Arguments and options that several commands share."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from qmpst_net.errors import UsageError
from qmpst_net.loading.library import bundled

_F = TypeVar("_F", bound=Callable[..., Any])


def complete_name(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    return [CompletionItem(name) for name in bundled() if name.startswith(start)]


def complete_file(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    """A shell cannot mix files with other words, so bundled names come once they are begun."""
    names = complete_name(ctx, param, start) if len(start) > 1 else []
    return names or [CompletionItem(start, type="file")]


file_argument = click.argument("file", shell_complete=complete_file)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
protocol_option = click.option(
    "--protocol", "pick", metavar="NAME", help="One of the protocols in a Scribble file."
)
PATH = click.Path(readable=False)


def experiment_options(command: _F) -> _F:
    """Those of both `run` and `verify`."""
    options = [
        click.option(
            "--set", "settings", multiple=True, metavar="NAME=VALUE",
            help="A param, in the language's syntax: theta=pi/3. Repeatable.",
        ),
        click.option(
            "--noise", multiple=True, metavar="WHERE:KIND=P",
            help="WHERE is link, Alice/Bob, gate, measure, gate@Bob or measure@Bob; KIND is "
            "depolarize, dephase, flip or damp. Repeatable.",
        ),
        click.option("--state", is_flag=True, help="Give the kept qubits' joint density matrix."),
        click.option(
            "--sweep", multiple=True, metavar="NAME=A,B,C",
            help="One batch for each value of a param, or of a noise term such as link:flip.",
        ),
        click.option("--plot", type=PATH, metavar="FILE", help="Draw a sweep: .svg, .png or .pdf."),
        click.option(
            "--plot-line", "plot_lines", multiple=True, metavar="LABEL=RATE",
            help="Add a level line to the plot, such as classical=0.75.",
        ),
    ]  # fmt: skip
    for option in reversed(options):
        command = option(command)
    return command


def pairs(option: str, form: str, given: Iterable[str]) -> dict[str, str]:
    """Repeated `NAME=VALUE` options. The last value of a name counts."""
    found = {}
    for text in given:
        name, equals, value = text.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise UsageError(f"{option} takes {form}, not {text!r}")
        found[name.strip()] = value.strip()
    return found
