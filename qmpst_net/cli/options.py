"""Arguments and options that several commands share."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from qmpst_net.errors import UsageError
from qmpst_net.loading.library import bundled
from qmpst_net.loading.values import WrittenValue
from qmpst_net.syntax.linking import bundled_libraries

_F = TypeVar("_F", bound=Callable[..., Any])


def complete_name(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    names = [*bundled(), *(bundled_libraries() if start else ())]
    return [CompletionItem(name) for name in names if name.startswith(start)]


def complete_file(ctx: click.Context, param: click.Parameter, start: str) -> list[CompletionItem]:
    """A shell cannot mix files with other words, so bundled names come once they are begun."""
    names = complete_name(ctx, param, start) if len(start) > 1 else []
    return names or [CompletionItem(start, type="file")]


file_argument = click.argument("file", shell_complete=complete_file)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
protocol_option = click.option(
    "--protocol", "pick", metavar="NAME", help="One of the protocols in a Scribble file."
)
set_option = click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE",
    help="A param, in the language's syntax: n=5, theta=pi/3. Repeatable.",
)  # fmt: skip
PATH = click.Path(readable=False)
libraries_option = click.option(
    "--libraries", type=PATH, metavar="FILE",
    help="Take imports from this file of `qmpst deploy`'s, and never from the disk.",
)  # fmt: skip


def experiment_options(command: _F) -> _F:
    """Those of both `run` and `verify`."""
    options = [
        set_option,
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


def loading_params(settings: Sequence[str], sweep: Sequence[str] = ()) -> dict[str, WrittenValue]:
    """What a file is checked with: each `--set`, and the first value of a param that is swept."""
    texts = pairs("--set", "NAME=VALUE", settings)
    for name, values in pairs("--sweep", "NAME=A,B,C", sweep[:1]).items():
        if ":" not in name:
            texts[name] = split_values(values)[0]
    return {name: WrittenValue(text) for name, text in texts.items()}


def split_values(values: str) -> list[str]:
    """At the commas outside brackets and strings."""
    texts, depth = [""], 0
    for token in re.findall(r'"(?:\\.|[^"\\])*"|.', values, re.DOTALL):
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == "," and not depth:
            texts.append("")
        else:
            texts[-1] += token
    if not all(map(str.strip, texts)):
        raise UsageError(f"--sweep has an empty value in {values!r}")
    return [text.strip() for text in texts]
