"""Parses `.qmpst` text."""

import re
from collections.abc import Container, Iterable
from dataclasses import replace
from functools import cache
from itertools import chain, pairwise
from typing import Any, NamedTuple

from qmpst_net.syntax import tree
from qmpst_net.syntax.builders.statements import Builder
from qmpst_net.syntax.choreography import Choreography
from qmpst_net.syntax.diagnostics import CheckError, Finding, diagnose
from qmpst_net.syntax.lalr import Grammar, Parse, Token, too_deep
from qmpst_net.syntax.limits import MAX_FILE_TYPE_PARTS, MAX_NESTING, MAX_TYPE_PARTS
from qmpst_net.syntax.scanner import scan
from qmpst_net.syntax.source import LINES_APART, Source, Span
from qmpst_net.syntax.words import BASIC_TYPES, CONTEXTUAL, RESERVED
from qmpst_net.wording import clip, suggestion

_FOREIGN_TYPES = {"bool": "bit", "boolean": "bit", "float": "real", "double": "real"}
_FOREIGN_TYPES |= {"string": "str", "integer": "int", "void": "unit", "list": "list<…>"}
_NO_TOKEN = ("", "", Span(1, 1, 1, 1))
_CONTEXTUAL = {word: word.upper() for word in CONTEXTUAL}


class ParsedFile(NamedTuple):
    """One file as it stands. `linking` joins it with those that it imports."""

    protocols: tuple[Choreography, ...]
    program: tree.Program
    imports: tuple[tree.Import, ...]
    types: tuple[tree.Name, ...]  # that it declares
    type_uses: list[Token]
    bare_labels: list[Token]  # none of which may be a type's name


def parse_file(source: Source, library: int = 0) -> ParsedFile:
    """The file itself, or one of its libraries, from 1. Raises CheckError."""
    reader = _Reader(source, library * LINES_APART + 1)
    declarations = reader.read("file")

    def all_of(kind: type) -> tuple[Any, ...]:
        return tuple(item for item in declarations if isinstance(item, kind))

    texts = zip(all_of(tree.Expect), reader.expect_texts, strict=True)
    program = tree.Program(
        all_of(tree.Param),
        all_of(tree.Function),
        all_of(tree.Role),
        tuple(replace(expect, text=text) for expect, text in texts),
        all_of(tree.Metric),
        all_of(tree.Network),
    )
    protocols, imports, types = map(all_of, (Choreography, tree.Import, tree.Name))
    return ParsedFile(protocols, program, imports, types, reader.type_names, reader.bare_labels)


def type_findings(parsed: ParsedFile, imported: Iterable[str]) -> list[Finding]:
    """What is wrong with the names of types in a file that imports these."""
    findings = []
    declared: set[str] = set()
    for name in parsed.types:
        if name.text in declared or name.text in BASIC_TYPES:
            message = f"there is already a type `{name.text}`"
            findings.append(Finding("duplicate-name", message, name.span))
        declared.add(name.text)
    declared.update(imported)
    unknown = [token for token in parsed.type_uses if token.text not in declared]
    for _, text, span in unknown[:20]:
        ours = _FOREIGN_TYPES.get(text.lower())
        hint = suggestion(text, [*BASIC_TYPES, *sorted(declared)])
        message = f"unknown type `{text}`" + (f"; did you mean `{ours}`?" if ours else hint)
        help = "" if ours or hint else f"`type {text};` declares an opaque classical type"
        findings.append(Finding("unknown-name", message, span, help=help))
    return findings + [_type_as_label(t) for t in parsed.bare_labels if t.text in declared]


def parse_expression(source: Source) -> tree.Expr:
    """Raises CheckError."""
    node: tree.Expr = _Reader(source).read("expression").node
    return node


@cache
def _grammar() -> Grammar:
    return Grammar("qmpst", Builder(), ["file", "expression"])


class _Reader:
    """Decides what each word is from where it stands, and bounds the nesting on the way."""

    def __init__(self, source: Source, first_line: int = 1) -> None:
        self.source = source
        self.first_line = first_line
        self.terminals = _grammar().terminals
        self.type_names: list[Token] = []
        self.bare_labels: list[Token] = []
        self.expect_texts: list[str] = []
        self.expect: list[str] | None = None  # the pieces of the one being read
        self.braces: list[tuple[Token, int]] = []  # the open ones, each with its block's depth
        self.brackets: list[Token] = []
        self.type_parts = 0
        self.before_name = False  # whether a name follows the token that is being read
        self.statement: list[Token] = []  # the tokens since the last `;` or brace

    def read(self, start: str) -> Any:
        parse = _grammar().begin(start)
        try:
            scanned = scan(self.source.locate(self.first_line).text, self.first_line)
            for (kind, text, span), (following, _, _) in pairwise(chain(scanned, [_NO_TOKEN])):
                self.before_name = following in ("word", "quoted", "mu")
                if text == ">=" and self.terminals[text] not in parse.upcoming():
                    self.feed(parse, Token(self.terminals[">"], ">", span))  # `list<bit>= []`
                    text = "="
                self.feed(parse, self.token(parse, kind, text, span))
            self.feed(parse, parse.end_of_file())
        except Finding as finding:
            raise CheckError(diagnose([finding], self.source)) from None
        return parse.result

    def token(self, parse: Parse, kind: str, text: str, span: Span) -> Token:
        if kind == "sign":
            return Token(self.terminals[text], text, span)
        upcoming = parse.upcoming()
        if kind == "mu" and "REC" in upcoming:
            return Token("REC", text, span)
        if kind == "quoted" or (kind == "string" and "LABEL" in upcoming):
            terminal = next((t for t in ("LABEL", "TYPE_NAME") if t in upcoming), "NAME")
            token = Token(terminal, text[1:-1], span)
            _check_quoted(token)
        elif kind not in ("word", "mu"):
            return Token(kind.upper(), text, span)
        elif "LABEL" in upcoming:
            token = Token("LABEL", text, span)
            if text in BASIC_TYPES:
                raise _type_as_label(token)
            self.bare_labels.append(token)
        elif text in RESERVED or (text in _CONTEXTUAL and self.is_keyword(text, upcoming)):
            return Token(self.terminals[text], text, span)
        else:
            token = Token("TYPE_NAME" if "TYPE_NAME" in upcoming else "NAME", text, span)
        if token.type == "TYPE_NAME" and token.text not in BASIC_TYPES:
            self.type_names.append(token)
        return token

    def is_keyword(self, word: str, upcoming: Container[str]) -> bool:
        """A contextual keyword is one only where a name cannot be, as `do` can in `do -> B`."""
        return _CONTEXTUAL[word] in upcoming and (word != "do" or self.before_name)

    def feed(self, parse: Parse, token: Token) -> None:
        previous = parse.previous
        if not parse.feed(token):
            from qmpst_net.syntax.slips import explain

            still_open = self.brackets or [brace for brace, _ in self.braces]
            opener = still_open[-1] if still_open else None
            raise explain(parse, self.statement, token, opener, self.source)
        self.statement.append(token)
        match token.text:
            case ";":
                self.statement.clear()
            case "{":
                self.statement.clear()
                # A choice's own braces only gather its branches; theirs are the blocks.
                outer = self.braces[-1][1] if self.braces else -1
                self.braces.append((token, outer + ("LABEL" not in parse.upcoming())))
                if self.braces[-1][1] > MAX_NESTING:
                    raise too_deep("blocks are", token.span)
            case "}":
                self.statement.clear()
                self.braces.pop()
            case "(" | "[":
                self.brackets.append(token)
                if len(self.brackets) > MAX_NESTING:
                    raise too_deep("brackets are", token.span)
            case "<" if previous.type == "TYPE_NAME" and previous.text == "list":
                self.type_names.pop()
            case ":" if previous.type == "TYPE_NAME" and self.type_names[-1:] == [previous]:
                self.type_names.pop()  # it names a part of a payload
            case ")" | "]":
                self.brackets.pop()
        if previous.text == "^":
            self.count_parts(parse.value(3).parts, token)
        if token.type == "EXPECT":
            self.expect = []
        elif self.expect is not None:
            self.extend_expect(self.expect, previous, token)

    def count_parts(self, item_parts: int, length: Token) -> None:
        self.type_parts += int(min(item_parts * float(length.text), MAX_TYPE_PARTS))
        if self.type_parts > MAX_FILE_TYPE_PARTS:
            message = f"the file's types have more than the limit of {MAX_FILE_TYPE_PARTS:,} parts"
            raise Finding("limit", message, length.span)

    def extend_expect(self, pieces: list[str], previous: Token, token: Token) -> None:
        """Its text is made from its tokens, which leaves out comments and line ends."""
        if token.text == ";":
            self.expect_texts.append("".join(pieces).strip())
            self.expect = None
            return
        if previous.span[2:] != token.span[:2]:
            pieces.append(" ")
        pieces.append(f'"{token.text[1:-1]}"' if token.type == "STRING" else token.text)


def _type_as_label(token: Token) -> Finding:
    message = f"`{token.text}` is a type, not a label; write a payload as `({token.text})`"
    return Finding("syntax", message, token.span)


def _check_quoted(token: Token) -> None:
    """Names end up in reports, diagrams and file names, so quoting admits no markup."""
    dots = "." * (token.type == "TYPE_NAME")
    if not re.sub(f"['{dots}]", "_", f"_{token.text}").isidentifier():
        message = f"`{clip(token.text)}` cannot be a name or label: use letters, digits, _ and '"
        raise Finding("syntax", message, token.span)
