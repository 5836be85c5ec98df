"""Parses the core of Scribble and nuScr, and refuses the rest by name."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain, pairwise
from typing import Any
from unicodedata import normalize

from qmpst_net.syntax import choreography
from qmpst_net.syntax.builders.pieces import name_of, too_many_parts
from qmpst_net.syntax.choreography import Alternative, Choreography, Step, Steps
from qmpst_net.syntax.diagnostics import CheckError, Finding, diagnose
from qmpst_net.syntax.lalr import END_OF_FILE, Grammar, Parse, Token, between, too_deep, unexpected
from qmpst_net.syntax.limits import MAX_NESTING, MAX_TYPE_PARTS
from qmpst_net.syntax.source import Source, Span
from qmpst_net.syntax.tree import Name
from qmpst_net.syntax.types import UNIT, Type, list_of, opaque, tuple_of
from qmpst_net.syntax.words import BASIC_TYPES, INVISIBLE

_TOKEN = re.compile(
    rf"""(?P<blank>[\s{INVISIBLE}]+ | (?://|\(\*\))[^\n\x85\u2028\u2029]* | /\*(?s:.*?)\*/)
      | (?P<opening>\(\*|/\*)
      | (?P<NAME>\w[\w'’\u0300-\u036f]*)
      | (?P<STRING>"[^"\n]*"|[“”][^"“”\n]*["“”])
      | (?P<SIGN>.)""",
    re.VERBOSE,
)
_NESTED_COMMENT = re.compile(r"\(\*\)|\(\*|\*\)")
_TERMINALS = {"NAME": "a name", "STRING": "a string", END_OF_FILE: "the end of the text"}

# Words that start or mark a feature, where the core has no use for them.
_FEATURE_WORDS = {
    "import": "`import`",
    "sig": "a message signature (`sig`)",
    "explicit": "an `explicit` protocol",
    "local": "a `local` protocol",
    "nested": "a `nested` protocol",
    "calls": "a call of a nested protocol (`calls`)",
    "new": "a `new` role",
    "connect": "`connect`",
    "disconnect": "`disconnect`",
    "wrap": "`wrap`",
    "par": "parallel composition (`par`)",
    "interruptible": "`interruptible`",
    "instantiates": "`instantiates`",
    "as": "renaming with `as`",
    "@": "delegation or an annotation (`@`)",
    "<": "a protocol with parameters (`<…>`)",
    "[": "recursion with variables, or a family of roles (`[…]`)",
}
# Pragmas of nuScr that change what a protocol means.
_PRAGMAS = re.compile(r"ErrorHandlingCrashBranch|MixedStateChoice|NestedProtocols|RefinementTypes")


def parse_scribble(source: Source) -> list[Choreography]:
    """Raises CheckError."""
    try:
        protocols = [item for item in _read(source.text) if item is not None]
        if all(protocol.aux for protocol in protocols):
            message = "the file has no global protocol" + " that is not `aux`" * bool(protocols)
            raise Finding("syntax", message, Span(1, 1, 1, 1))
    except Finding as finding:
        raise CheckError(diagnose([finding], source)) from None
    return protocols


@cache
def _grammar() -> Grammar:
    return Grammar("scribble", _Builder(), ["file"])


def _read(text: str) -> Any:
    parse, terminals = _grammar().begin("file"), _grammar().terminals
    statement: list[Token] = []
    depth = 0
    for token, following in pairwise(chain(_scan(text), [Token("", "", Span(1, 1, 1, 1))])):
        terminal = terminals.get(token.text)
        # A keyword is a name where it cannot be a keyword, or where it is plainly a label.
        is_label = token.type == "NAME" and following.text in ("(", "from") and depth > 0
        if terminal is not None and terminal in parse.upcoming() and not is_label:
            token = token._replace(type=terminal)
        if not parse.feed(token):
            raise _explain(parse, token, statement)
        statement = [] if token.text in (";", "{", "}") else statement
        statement.append(token)
        depth += (token.text in ("{", "<")) - (token.text in ("}", ">"))
        if depth > MAX_NESTING + 1:
            raise too_deep("this is", token.span)
    if not parse.feed(parse.end_of_file()):
        raise _explain(parse, parse.end_of_file(), statement)
    return parse.result


def _scan(text: str) -> Iterator[Token]:
    position, line, offset = 0, 1, -1
    while found := _TOKEN.match(text, position):
        start, position = found.span()
        kind, span = str(found.lastgroup), Span(line, start - offset, line, position - offset)
        if kind == "opening":
            position = _comment_end(text, start, span)
        elif kind != "blank":
            word = normalize("NFC", found[0]).replace("’", "'")
            valid = kind != "NAME" or f"_{word}".replace("'", "_").isidentifier()
            yield Token(kind if valid else "STRAY", word, span)
        if breaks := text.count("\n", start, position):
            line, offset = line + breaks, text.rindex("\n", start, position)


def _comment_end(text: str, start: int, span: Span) -> int:
    """nuScr's `(* … *)` comments nest. One that starts with `#` holds pragmas."""
    depth = 0
    for found in _NESTED_COMMENT.finditer(text, start) if text[start] == "(" else ():
        depth += {"(*": 1, "*)": -1}.get(found[0], 0)
        if depth == 0:
            pragma = text.startswith("(*#", start) and _PRAGMAS.search(text, start, found.end())
            if pragma:
                raise _outside_core(f"the pragma `{pragma[0]}`", span)
            return found.end()
    raise Finding("syntax", "this comment is never closed", span)


def _outside_core(feature: str, span: Span) -> Finding:
    return Finding("syntax", f"{feature} is outside the core of Scribble that is supported", span)


def _explain(parse: Parse, token: Token, statement: list[Token]) -> Finding:
    words = [earlier.text for earlier in statement]
    missing = parse.missing_semicolon(token)
    if token.text in _FEATURE_WORDS and not missing:
        return _outside_core(_FEATURE_WORDS[token.text], token.span)
    # Inside a protocol, a word that starts a statement has been taken for a label.
    previous = parse.previous
    if previous.type == "NAME" and previous.text in _FEATURE_WORDS and "from" in parse.expected():
        return _outside_core(_FEATURE_WORDS[previous.text], previous.span)
    if token.text == "," and words[-2:-1] == ["to"]:
        return _outside_core("a message to several receivers (multicast)", token.span)
    if token.text == "{" and words[-2:-1] == [":"]:
        return _outside_core("a refinement type (`{…}`)", token.span)
    wanted = sorted(_TERMINALS.get(item, f"`{item}`") for item in parse.expected())
    hint = "a comment in Scribble starts with `//`" if token.text == "#" else ""
    return missing or unexpected(token, wanted, hint)


class _Builder:
    def file(self, parts: list[Any]) -> list[Any]:
        return parts

    def module(self, parts: list[Any]) -> None:
        return None

    def data(self, parts: list[Any]) -> None:
        """A declared name is opaque just as an undeclared one is."""

    def aux(self, parts: list[Any]) -> bool:
        return True

    def protocol(self, parts: list[Any]) -> Choreography:
        *aux, name, roles, body = parts
        return Choreography(name_of(name), body, roles, bool(aux))

    def roles(self, parts: list[Token]) -> tuple[Name, ...]:
        return tuple(map(name_of, parts))

    arguments = roles

    def steps(self, parts: list[Step]) -> Steps:
        return tuple(parts)

    def block(self, parts: list[Steps]) -> Steps:
        return parts[0]

    def message(self, parts: list[Any]) -> Step:
        only, _, sender, _, receiver, semicolon = parts
        span = between(only.label.span, semicolon.span)
        return choreography.Transmission(span, name_of(sender), name_of(receiver), (only,))

    def signature(self, parts: list[Any]) -> Alternative:
        first = parts[0]
        types = parts[-2] if len(parts) > 1 else []
        if len(types) > MAX_TYPE_PARTS:
            raise too_many_parts(first.span)
        label = Name(first.span, first.text if first.type == "NAME" else "")
        return Alternative(label, tuple_of(*types) if types else UNIT, ())

    def payloads(self, parts: list[Type]) -> list[Type]:
        return parts

    def payload(self, parts: list[Any]) -> Any:
        return parts[-1]

    def type(self, parts: list[Any]) -> Type:
        name, *item = parts
        if item and name.text != "list":
            raise _outside_core("a generic type other than `list<…>`", name.span)
        if item:
            return list_of(item[0])
        return BASIC_TYPES.get(name.text) or opaque(name.text)

    def choice(self, parts: list[Any]) -> Step:
        span = between(parts[0].span, parts[2].span)
        return choreography.ChoiceAt(span, name_of(parts[2]), tuple(parts[3::2]))

    def rec(self, parts: list[Any]) -> Step:
        return choreography.Rec(between(parts[0].span, parts[1].span), name_of(parts[1]), parts[2])

    def jump(self, parts: list[Any]) -> Step:
        return choreography.Continue(between(parts[0].span, parts[2].span), name_of(parts[1]))

    def do(self, parts: list[Any]) -> Step:
        # Without `import`, a module's name before a protocol's can only be this file's.
        name = Name(parts[1].span, parts[1].text.rpartition(".")[2])
        return choreography.Do(between(parts[0].span, parts[-1].span), name, parts[3])

    def qualified(self, parts: list[Token]) -> Name:
        return Name(between(parts[0].span, parts[-1].span), ".".join(part.text for part in parts))
