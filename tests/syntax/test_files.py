import pytest

from qmpst_net.errors import UsageError
from qmpst_net.syntax.diagnostics import CheckError
from qmpst_net.syntax.files import read_source, source_of

TEXT = '# Zoë’s “relay”\nprotocol P {\n  A -> B : café;\n}\nparam s : str = "€\xa0";\n'
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "mes données.qmpst"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_source(path)[:2] == (str(path), TEXT)


@pytest.mark.parametrize(
    ("data", "cause", "line"),
    [
        ("é\n".encode() + "é".encode("cp1252"), "0xE9 is not valid in UTF-8", 2),
        (b"a\r\nb\r\n\x81", "0x81 is not valid in Windows-1252", 3),
        (TEXT.encode("utf-16")[:-1], "not valid in UTF-16", 5),
        (b"PK\x03\x04\0\0 a word processor's file", "not a text file", 1),
    ],
)
def test_what_cannot_be_decoded_names_the_cause(tmp_path, data, cause, line):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(CheckError, match=cause) as caught:
        read_source(tmp_path / "f")
    assert caught.value.diagnostics[0].line == line


def test_the_size_is_bounded():
    assert len(source_of("x" * 2**22).text) == 2**22
    for read in (lambda: read_source("/dev/zero"), lambda: source_of("é" * (2**21 + 1))):
        with pytest.raises(CheckError, match=r"error\[limit\].*4 MiB"):
            read()


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), ("", "folder")])
def test_what_is_no_file_is_wrong_usage(tmp_path, name, cause):
    with pytest.raises(UsageError, match=cause):
        read_source(tmp_path / name)
