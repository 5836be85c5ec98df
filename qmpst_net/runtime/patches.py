"""A buffer for lists with some items set, which leaves the buffer under it as it was."""

from __future__ import annotations

from typing import Any

_BITS = 5
_WIDTH = 1 << _BITS
_UNTOUCHED: tuple[Any, ...] = (None,) * _WIDTH


class Patched:
    """A persistent trie over a base: setting an item copies only the way down to it.

    A leaf is a copy of a run of the base's items, and None stands for items that are as in the
    base. So even the first change to a long list takes logarithmic time.
    """

    __slots__ = ("_base", "_height", "_root")

    def __init__(self, base: list[Any] | range, root: Any = None, height: int = 0) -> None:
        self._base = base
        self._root = root
        self._height = height  # 0 if the root is a leaf

    def __getitem__(self, where: int | slice) -> Any:
        if isinstance(where, slice):
            return self._items(where.start, where.stop)
        leaf = self._leaf(where)
        return self._base[where] if leaf is None else leaf[where % _WIDTH]

    def with_item(self, position: int, item: Any) -> Patched:
        """The position may be just past the last item."""
        root, height = self._root, self._height
        while position >> (_BITS * (height + 1)):
            root, height = [root, *_UNTOUCHED[1:]], height + 1
        return Patched(self._base, self._changed(root, height, position, item), height)

    def _changed(self, node: Any, height: int, position: int, item: Any) -> list[Any]:
        digit = (position >> (_BITS * height)) % _WIDTH
        if height:
            children = list(node or _UNTOUCHED)
            children[digit] = self._changed(children[digit], height - 1, position, item)
            return children
        leaf = list(node or self._base[position - digit : position - digit + _WIDTH])
        leaf[digit : digit + 1] = [item]
        return leaf

    def _leaf(self, position: int) -> Any:
        node, shift = self._root, _BITS * self._height
        if position >> (shift + _BITS):
            return None
        while shift and node:
            node, shift = node[(position >> shift) % _WIDTH], shift - _BITS
        return node

    def _items(self, start: int, stop: int) -> list[Any]:
        items: list[Any] = []
        for first in range(start - start % _WIDTH, stop, _WIDTH):
            run = self._leaf(first) or self._base[first : first + _WIDTH]
            items += run[max(start - first, 0) : stop - first]
        return items
