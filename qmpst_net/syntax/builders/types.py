"""Builds types."""

from qmpst_net.syntax.builders.pieces import Parts, WrittenType, extent, too_many_parts
from qmpst_net.syntax.diagnostics import Finding
from qmpst_net.syntax.lalr import too_deep
from qmpst_net.syntax.limits import MAX_NESTING, MAX_TYPE_PARTS
from qmpst_net.syntax.source import Span
from qmpst_net.syntax.types import list_of, opaque, tuple_of
from qmpst_net.syntax.words import BASIC_TYPES
from qmpst_net.wording import clip


def _bounded(written: WrittenType) -> WrittenType:
    if written.parts > MAX_TYPE_PARTS:
        raise too_many_parts(written.span)
    if written.depth > MAX_NESTING:
        raise too_deep("this type is", written.span)
    return written


class TypeBuilder:
    def named_type(self, parts: Parts) -> WrittenType:
        (name,) = parts
        return WrittenType(BASIC_TYPES.get(name.text) or opaque(name.text), name.span)

    def list_type(self, parts: Parts) -> WrittenType:
        name, _, item, _ = parts
        if name.text != "list":
            message = f"`{clip(name.text)}` takes no item type; did you mean `list`?"
            raise Finding("syntax", message, name.span)
        return _bounded(WrittenType(list_of(item.type), extent(parts), item.depth + 1, item.parts))

    def tuple_type(self, parts: Parts) -> WrittenType:
        return self._tuple(parts[1], extent(parts))

    def power_type(self, parts: Parts) -> WrittenType:
        item, count = parts
        if not count.text.isdigit():
            raise Finding("syntax", "the length of a tuple is a whole number", count.span)
        if float(count.text) * item.parts > MAX_TYPE_PARTS:
            raise too_many_parts(extent(parts))
        return self._tuple([item] * int(float(count.text)), extent(parts))

    def _tuple(self, items: list[WrittenType], span: Span) -> WrittenType:
        depth = max((item.depth for item in items), default=0) + (len(items) > 1)
        size = sum(item.parts for item in items) or 1
        return _bounded(WrittenType(tuple_of(*(item.type for item in items)), span, depth, size))

    def types(self, parts: Parts) -> Parts:
        return parts
