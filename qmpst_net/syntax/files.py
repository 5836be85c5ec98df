"""Reading a file as people save it. This is the one place that decodes."""

import codecs
import os
import re

from qmpst_net.errors import UsageError
from qmpst_net.syntax.diagnostics import CheckError, Diagnostic
from qmpst_net.syntax.limits import MAX_SOURCE_BYTES
from qmpst_net.syntax.source import Source
from qmpst_net.wording import printable

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)


def read_source(path: str | os.PathLike[str]) -> Source:
    """Raises UsageError if the file cannot be read, and CheckError if it is not usable text."""
    file = os.fspath(path)
    try:
        with open(file, "rb") as stream:
            data = stream.read(MAX_SOURCE_BYTES + 1)
    except IsADirectoryError:
        raise UsageError(f"cannot read {printable(file)}: it is a folder, not a file") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise UsageError(f"cannot read {printable(file)}: {reason.lower()}") from None
    _check_size(len(data), file)
    encoding = encoding_of(data)
    try:
        return _normalised(data.decode(encoding), file)
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        message = (
            f"the byte 0x{data[error.start]:02X} is not valid in {encoding}, which the rest of "
            "the file seems to be; save the file as UTF-8"
        )
        raise _refusal("syntax", message, file, _with_plain_line_ends(before)) from None


def source_of(text: str, file: str = "<text>") -> Source:
    """For text that is already decoded. Raises CheckError as `read_source` does."""
    _check_size(len(text[: MAX_SOURCE_BYTES + 1].encode(errors="replace")), file)
    return _normalised(text, file)


def _check_size(size: int, file: str) -> None:
    if size > MAX_SOURCE_BYTES:
        message = f"the source is larger than the limit of {MAX_SOURCE_BYTES >> 20} MiB"
        raise _refusal("limit", message, file)


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) // 8 + 4 * min(even, odd):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    # One well-formed sequence is evidence enough: a damaged UTF-8 file must not be misread.
    if data.isascii() or not data.decode("utf-8", "ignore").isascii():
        return "UTF-8"
    return "Windows-1252"


def _with_plain_line_ends(text: str) -> str:
    # A file converted twice has two carriage returns to the line.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _normalised(text: str, file: str) -> Source:
    text = _with_plain_line_ends(text.lstrip("\ufeff").removesuffix("\x1a"))
    if found := re.search("\0" if text.isascii() else "[\0\ud800-\udfff]", text):
        message = f"this is not a text file: it holds U+{ord(found[0]):04X}; save it as UTF-8 text"
        raise _refusal("syntax", message, file, text[: found.start()])
    return Source(file, text)


def _refusal(code: str, message: str, file: str, before: str = "") -> CheckError:
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    return CheckError([Diagnostic("error", code, message, file, line, column)])
