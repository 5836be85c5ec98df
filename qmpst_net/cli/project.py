"""`qmpst project`."""

import textwrap

import click

from qmpst_net.cli.options import file_argument, protocol_option
from qmpst_net.cli.terminal import print_json
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.formats import local_dot, local_json, local_mermaid, local_text


@click.command("project")
@file_argument
@click.argument("role", required=False)
@click.option(
    "--format", "form", type=click.Choice(["text", "json", "dot", "mermaid"]), default="text",
    show_default=True,
)  # fmt: skip
@protocol_option
def command(file: str, role: str | None, form: str, pick: str | None) -> None:
    """Print the local type of one role, or of each.

    \b
    Example:
      qmpst project bit_commitment Bob --format mermaid
    """
    protocol = compiled(file, pick, unchecked=True)
    if role is not None:
        protocol.require_role(role)
    types = [protocol.local_types[name] for name in ([role] if role else protocol.roles)]
    if form == "json":
        print_json({"protocol": protocol.name, "roles": {t.role: local_json(t) for t in types}})
    elif form == "text":
        bodies = {t.role: textwrap.indent(local_text(t).rstrip(), "  ") for t in types}
        click.echo("\n\n".join(f"{name}:\n{body}" for name, body in bodies.items()))
    else:
        click.echo((local_dot if form == "dot" else local_mermaid)(types).rstrip())
