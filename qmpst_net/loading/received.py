"""The libraries of a protocol, as they travel with it in JSON."""

from typing import Any

from qmpst_net.syntax.files import source_of
from qmpst_net.syntax.linking import BUNDLED
from qmpst_net.syntax.source import Library, Source


def libraries_json(source: Source) -> dict[str, Any]:
    """The keys that a document needs beside the protocol's text. None, if that imports nothing."""
    listed = [
        {key: value for key, value in library._asdict().items() if value is not None}
        for library in source.libraries
    ]
    return {"libraries": listed} if listed else {}


def imports_files(source: Source) -> bool:
    """Whether it needs more than the bundled libraries."""
    return any(not library.key.startswith(BUNDLED) for library in source.libraries)


def are_libraries(value: object) -> bool:
    """Whether this has the form of what `libraries_json` lists."""
    return isinstance(value, list) and all(
        isinstance(each, dict)
        and all(isinstance(each.get(key), str) for key in ("key", "file", "text"))
        and isinstance(each.get("alias"), str | None)
        for each in value
    )


def with_libraries(source: Source, listed: list[dict[str, Any]]) -> Source:
    """To be analysed with `sealed=True`. Raises CheckError if one of the texts is not usable."""
    libraries = tuple(
        Library(
            each["key"], each["file"], source_of(each["text"], each["file"]).text, each.get("alias")
        )
        for each in listed
    )
    return source._replace(libraries=libraries)
