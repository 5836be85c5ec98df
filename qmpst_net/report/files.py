"""The records that a run streams to disk: the trace, and one row per shot."""

import contextlib
import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from qmpst_net.errors import Error, UsageError
from qmpst_net.report.result import FORMAT
from qmpst_net.report.tally import ShotRecord

_BUFFERED_LINES = 4096


class WriteError(Error):
    """A record could not be written while the run was under way."""


def require_writable(path: Path, spare: Iterable[str | Path] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of `spare`. It changes nothing."""
    for other in spare:
        if os.path.realpath(other) == os.path.realpath(path):
            raise UsageError(f"writing {path} would overwrite {other}, which is in use")
    if path.is_fifo():
        return
    existed = os.path.lexists(path)
    try:
        path.open("a").close()
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    if not existed:
        path.unlink()


class LineFile:
    """It writes whole lines only, so that the file is readable whenever the run is cut short."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: list[str] = []
        with self._writing():
            self._file = path.open("wb")

    def write(self, line: str) -> None:
        self._lines.append(line)
        if len(self._lines) >= _BUFFERED_LINES:
            self.flush()

    def write_json(self, value: Mapping[str, Any]) -> None:
        self.write(_ENCODER.encode(value) + "\n")

    def flush(self) -> None:
        if self._lines:
            data, self._lines = "".join(self._lines).encode(errors="backslashreplace"), []
            with self._writing():
                self._file.write(data)
                self._file.flush()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            with contextlib.suppress(OSError):  # flushing has reported it
                self._file.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WriteError(f"cannot write {self.path}: {error.strerror}") from None


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=bytes.hex)


class JsonRows(LineFile):
    def add(self, shot: ShotRecord) -> None:
        self.write_json({"format": FORMAT, "shot": shot.number, "outputs": dict(shot.outcome)})


class CsvRows(LineFile):
    """A Python role's outputs are not known in advance, so a new one widens the file."""

    def __init__(self, path: Path, outputs: Iterable[str]) -> None:
        super().__init__(path)
        self._columns = dict.fromkeys(["shot", *outputs])
        self._writer = csv.writer(self, lineterminator="\r\n")
        self._writer.writerow(self._columns)

    def add(self, shot: ShotRecord) -> None:
        row = {"shot": shot.number, **{name: _cell(value) for name, value in shot.outcome}}
        if not row.keys() <= self._columns.keys():
            self._widen([name for name in row if name not in self._columns])
        self._writer.writerow([row.get(name, "") for name in self._columns])

    def _widen(self, names: list[str]) -> None:
        self.flush()
        self._columns |= dict.fromkeys(names)
        if not self.path.is_file():  # a pipe cannot be rewritten
            self._writer.writerow(self._columns)
            return
        real = self.path.resolve()
        draft = real.with_name(f".{real.name}.{os.getpid()}")
        with self._writing():
            with real.open("rb") as old, draft.open("wb") as new:
                new.write(_csv_line(self._columns))
                rows = _csv_records(old)
                next(rows)
                new.writelines(row[:-2] + b"," * len(names) + b"\r\n" for row in rows)
            draft.replace(real)
            self._file.close()
            self._file = real.open("ab")


def _csv_line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().encode()


def _csv_records(lines: Iterable[bytes]) -> Iterator[bytes]:
    """A record ends at a line end outside quotes. `csv.reader` would refuse a long cell."""
    record = b""
    for line in lines:
        record += line
        if record.count(b'"') % 2 == 0:
            yield record
            record = b""


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such a cell as a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return value if isinstance(value, int | float) else json.dumps(value, ensure_ascii=False)


def require_row_format(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise UsageError(f"cannot tell the format of {path}: --out takes a .csv or a .jsonl file")


def open_rows(path: Path, outputs: Iterable[str]) -> CsvRows | JsonRows:
    return CsvRows(path, outputs) if path.suffix.lower() == ".csv" else JsonRows(path)
