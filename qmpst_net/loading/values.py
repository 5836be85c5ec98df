"""The value that a caller writes for a `param`."""

from qmpst_net.errors import UsageError
from qmpst_net.loading.analysis import check_value
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.printed import read_printed, with_tuples
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.lowering import lower_expression
from qmpst_net.syntax.diagnostics import CheckError
from qmpst_net.syntax.files import source_of
from qmpst_net.syntax.limits import room_for_nesting
from qmpst_net.syntax.parser import parse_expression
from qmpst_net.syntax.types import Type
from qmpst_net.wording import clip, listing, printable, suggestion


def parse_value(protocol: CompiledProtocol, name: str, text: str) -> Code:
    """A `param`'s value in the language's syntax, or as results print it.

    It may use earlier `param`s, as overridden.
    """
    require_param(protocol, name)
    type_ = next(param.type for param in protocol.params if param.name == name)
    try:
        source = source_of(text, f"--set {name}")
        with room_for_nesting():
            expression = with_tuples(type_, parse_expression(source))
        if diagnostics := check_value(protocol.analysis, name, expression, source):
            raise CheckError(diagnostics)
    except CheckError as error:
        if printed := read_printed(type_, text):
            return printed
        first = error.diagnostics[0]
        message = "; ".join(filter(None, [first.message, first.help, _cure(name, type_, text)]))
        raise UsageError(printable(f"{name}={clip(text)}: {message}")) from None
    return lower_expression(protocol.program, expression)


def _cure(name: str, type_: Type, text: str) -> str:
    """For the slips of a command line."""
    if type_.kind == "str":
        return f"a str needs quotes that the shell leaves alone, as in '{name}=\"text\"'"
    if "," not in text or any(bracket in text for bracket in "()[]"):
        return ""
    if type_.parts:
        return f"put the items in brackets, as in '{name}=[{clip(text)}]'"
    decimal = "a decimal has a point, as in 0.5, and " if type_.kind == "real" else ""
    return f"{decimal}several values go in a --sweep"


def require_param(protocol: CompiledProtocol, name: str) -> None:
    names = [param.name for param in protocol.params]
    if name not in names:
        near = suggestion(str(name), names) or f"; it has {listing(names or ['none'])}"
        raise UsageError(f"{protocol.name} has no param `{name}`{near}")
