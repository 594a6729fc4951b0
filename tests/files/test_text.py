import codecs

import pytest

from esurge_py.errors import InputError
from esurge_py.files.text import plain, read_text

TEXT = "mâle – 1\nfemelle 2\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
)
def test_encodings_and_line_ends(tmp_path, encoding, end):
    for tail in ("", "\x1a"):
        (tmp_path / "a").write_bytes((TEXT.replace("\n", end) + tail).encode(encoding))
        assert read_text(tmp_path / "a") == TEXT


def test_a_declared_encoding_yields_to_a_byte_order_mark(tmp_path):
    for content in ("žluť".encode("cp1250"), codecs.BOM_UTF8 + "žluť".encode()):
        (tmp_path / "a").write_bytes(content)
        assert read_text(tmp_path / "a", encoding="cp1250") == "žluť"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "not a text file"),
        (b"PK\x03\x04", {}, "a workbook"),
        (b"{\\rtf1", {}, "rich-text"),
        (b"abc", {"limit": 2}, "the limit is 2"),
        (b"abc", {"encoding": "martian"}, "unknown encoding"),
        (b"ab\xe9", {"encoding": "utf-8"}, r"utf-8 \(byte 3\)"),
    ],
)
def test_refusals(tmp_path, content, options, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", **options)


def test_a_western_letter_in_a_utf8_file(tmp_path):
    (tmp_path / "a").write_bytes("été ".encode() + "mâle".encode("cp1252"))
    assert read_text(tmp_path / "a") == "été mâle"


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_plain():
    assert plain("“φ”\u00a0– ‘a’ −1 ∗") == "\"φ\" - 'a' -1 *"
