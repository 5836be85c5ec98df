"""Reading a trace line by line, whatever was done to it after it was written."""

import contextlib
import io
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from qmpst_net.errors import UsageError
from qmpst_net.loading.analysis import Analysis, analyse
from qmpst_net.loading.received import with_libraries
from qmpst_net.report.events import Event
from qmpst_net.report.records import FORMAT
from qmpst_net.syntax.files import encoding_of, source_of
from qmpst_net.view.shapes import flaw

_MAX_LINE = 2**27  # characters; the largest message fits, spelt out
_SAMPLE = 4096  # bytes that tell the encoding
_HOW = "`qmpst run FILE --trace run.jsonl` writes one"


class Trace:
    """It is read in bounded memory, as often as needed."""

    def __init__(self, path: Path, text: IO[str]) -> None:
        self.path = path
        self._text = text
        self._start, self.header = self._read_header()
        self._roles = frozenset(self.header["roles"])

    def events(
        self, wanted: Callable[[int, str], bool] | None = None
    ) -> Iterator[tuple[int, Event]]:
        """What follows the header, by line number. `wanted` sees a line before it is parsed."""
        lines = self._lines()
        for number, line in lines:
            if number <= self._start or (wanted and not wanted(number, line)):
                continue
            event = _parsed(line)
            if event is None and next(lines, None) is None:
                return  # the writer stopped in the middle of its last line
            if event is None:
                raise self.damaged(number, "it is not a whole JSON object")
            if event.get("event") == "run":
                raise self.damaged(number, "another trace starts there")
            if reason := flaw(event, self._roles):
                raise self.damaged(number, reason)
            yield number, event

    def damaged(self, number: int, reason: str) -> UsageError:
        return UsageError(
            f"{self.path} is damaged at line {number}: {reason}; "
            f"a copy of the lines before it will open (`head -n {number - 1}`)"
        )

    def _lines(self) -> Iterator[tuple[int, str]]:
        self._text.seek(0)
        for number, line in enumerate(iter(lambda: self._text.readline(_MAX_LINE), ""), 1):
            if len(line) == _MAX_LINE:
                limit = f"the limit of {_MAX_LINE >> 20} MiB"
                raise UsageError(f"line {number} of {self.path} is longer than {limit}")
            if content := line.strip("\ufeff\x1a \t\r\n"):
                yield number, content
            if line[-1] != "\n":
                return  # a run that is still going may add the rest of it

    def _read_header(self) -> tuple[int, Event]:
        number, line = next(self._lines(), (0, ""))
        if not line:
            raise UsageError(f"{self.path} is empty, so it is not a trace; {_HOW}")
        header = _parsed(line) or {}
        version = header.get("format")
        if type(version) is int and version > FORMAT:
            raise UsageError(
                f"{self.path} has format {version}, and this release reads format {FORMAT}; "
                "upgrade qmpst-net to view it"
            )
        if version != FORMAT or header.get("event") != "run":
            raise UsageError(f"{self.path} {_mistaken(line, header)}; {_HOW}")
        if reason := flaw(header, frozenset()):
            raise UsageError(f"{self.path} is damaged at line {number}: {reason}")
        return number, header


def analysis_of(header: Event) -> Analysis:
    """Of the protocol in a trace, at its sizes. No import in it reads this machine's disk."""
    source = source_of(header["source"], header["file"])
    source = with_libraries(source, header.get("libraries", []))
    name, params = header["protocol"], header["params"]
    return analyse(source, protocol=name, roles=False, params=params, sealed=True)


def _mistaken(line: str, first: Event) -> str:
    """What a file is, whose first line is not a trace's."""
    if line.startswith(f'{{"format":{FORMAT},"event":"run"'):
        return "is a trace that is cut short or damaged in its first line, so nothing can be shown"
    if first.get("event") == "run":
        return f'is not a trace of a known format: its first line should say "format": {FORMAT}'
    if "event" in first:
        return "lacks the first line of a trace, which describes the run"
    if "outputs" in first or line.startswith("shot,"):
        return "is not a trace: it has the rows of --out"
    if "status" in first:
        return "is not a trace: it is a result of --json"
    return "is not a trace"


def _parsed(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


@contextlib.contextmanager
def open_trace(path: Path) -> Iterator[Trace]:
    try:
        with contextlib.ExitStack() as stack:
            data: IO[bytes] = stack.enter_context(path.open("rb"))
            if not data.seekable():  # a pipe, as from `zcat`
                pipe, data = data, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, data)
                data.seek(0)
            encoding = encoding_of(data.read(_SAMPLE))
            yield Trace(path, stack.enter_context(io.TextIOWrapper(data, encoding, "replace")))
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror or error}") from None
