"""`qmpst project`."""

import textwrap

import click

from qmpst_net.cli.options import file_argument, loading_params, protocol_option, set_option
from qmpst_net.cli.terminal import print_json
from qmpst_net.loading.families import roles_named
from qmpst_net.loading.protocol import compiled
from qmpst_net.protocol.formats import local_dot, local_json, local_mermaid, local_text


@click.command("project")
@file_argument
@click.argument("role", required=False)
@click.option(
    "--format", "form", type=click.Choice(["text", "json", "dot", "mermaid"]), default="text",
    show_default=True,
)  # fmt: skip
@set_option
@protocol_option
def command(
    file: str, role: str | None, form: str, settings: tuple[str, ...], pick: str | None
) -> None:
    """Print the local type of one role, of a family's members, or of each role.

    \b
    Example:
      qmpst project bit_commitment Bob --format mermaid
    """
    protocol = compiled(file, pick, unchecked=True, params=loading_params(settings))
    roles = protocol.roles if role is None else roles_named(protocol, role)
    types = [protocol.local_types[name] for name in roles]
    if form == "json":
        print_json({"protocol": protocol.name, "roles": {t.role: local_json(t) for t in types}})
    elif form == "text":
        bodies = {t.role: textwrap.indent(local_text(t).rstrip(), "  ") for t in types}
        click.echo("\n\n".join(f"{name}:\n{body}" for name, body in bodies.items()))
    else:
        click.echo((local_dot if form == "dot" else local_mermaid)(types).rstrip())
