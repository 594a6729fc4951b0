"""The one place that turns a user's file into text."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from esurge_py import limits
from esurge_py.errors import InputError, Place

WINDOWS_CODE_PAGE = "cp1252"
XLSX_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

# The UTF-32 marks come first: the little-endian one starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which bytes of every four are zero when mostly Latin text is stored in wide characters.
_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_NOT_TEXT = {
    XLSX_SIGNATURE: "a workbook, a Word document or a zip archive",
    XLS_SIGNATURE: "an Excel or Word file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"\x1f\x8b": "a compressed or R data file",
}
_CONTROLS = frozenset(map(chr, range(32))) - frozenset("\t\n\v\f\r")
_SAMPLE = 4096
# Each code page with what ordinary text in it holds. Chinese read as Japanese gives half-width kana.
_SCRIPTS = {
    "cp1251": re.compile("(?:[\x00-\x7f\xa0«»№–—]|[А-ЯЁ]++(?![а-яё])|[А-ЯЁ]?[а-яё]++(?![А-ЯЁ]))*+"),
    "cp932": re.compile("[^\x80-\xa0\ue000-\uf8ff\uff61-\uff9f]*"),
    "gbk": re.compile("[^\ue000-\uf8ff]*"),
}
_WIDE = ("utf-16", "utf-32")
_NAME_CODE_PAGE = 'save it as UTF-8, or give its encoding under [data], as in encoding = "cp1250"'
_SAVE_AS_TEXT = "Save it as plain text in UTF-8."
_FENCE = re.compile(r"^[ \t]*```.*", re.MULTILINE)
_NARROW = {0xFEE0 + point: point for point in range(0x21, 0x7F)}
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u2018\u2019\u201a\u201b", "'")
    | dict.fromkeys("\u201c\u201d\u201e\u201f\u00ab\u00bb", '"')
    | dict.fromkeys("\u00a0\u202f\u205f\u3000\u2060\ufeff" + "".join(map(chr, range(0x2000, 0x200C))), " ")
    | dict.fromkeys("\u2217\u204e\uff0a", "*")
)


def read_text(path: Path, limit: int = limits.DEFINITION_BYTES, encoding: str | None = None) -> str:
    """The file's text with `\\n` line ends. Raises `InputError` if it is missing, binary or too large."""
    return decode(read_bytes(path, limit), str(path), encoding)


def plain(text: str) -> str:
    """Typographic dashes, quotes, stars and spaces as their ASCII forms. Positions do not move."""
    return text if text.isascii() else text.translate(_PLAIN)


def narrow(text: str) -> str:
    """The full-width letters and digits of East Asian keyboards as their ASCII forms."""
    return text if text.isascii() else text.translate(_NARROW)


def fold(text: str) -> str:
    """What is left of a name when letter case, spacing and typography do not count."""
    return " ".join((text if text.isascii() else plain(unicodedata.normalize("NFKC", text))).casefold().split())


def read_bytes(path: Path, limit: int = limits.DEFINITION_BYTES) -> bytes:
    """The file's content. Raises `InputError` if it is missing, unreadable or too large."""
    place = Place(str(path))
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file", "Name a file inside it.", place)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is not an ordinary file", "Save the content to a file first.", place)
        limits.enforce("bytes in this file", status.st_size, limit, "Check that it is the right file.", place)
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("the file does not exist", "Check its name and its folder.", place) from None
    except (OSError, ValueError) as error:
        problem = f"the file cannot be read ({getattr(error, 'strerror', None) or error})"
        remedy = "Check its name and permissions, and close it if another program has it open."
        raise InputError(problem, remedy, place) from None


def decode(content: bytes, file: str = "", encoding: str | None = None) -> str:
    """`content` as text. A byte-order mark outranks `encoding`, which outranks detection."""
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise InputError(f"this is {kind}, not a text file", _SAVE_AS_TEXT, Place(file))
    name = detect_encoding(content, encoding)
    if not name.lower().startswith(_WIDE) or len(content) % 2:
        content = content.removesuffix(b"\x1a")
    try:
        text = content.decode(
            name, "esurge-western" if name in ("utf-8", WINDOWS_CODE_PAGE) and not encoding else "strict"
        )
    except LookupError:
        remedy = "Use a name such as utf-8, utf-16, cp1250 or cp1252."
        raise InputError(f"unknown encoding '{name}'", remedy, Place(file)) from None
    except ValueError as error:
        raise InputError(_undecodable(error, name), _SAVE_AS_TEXT, Place(file)) from None
    del content  # a large file should not be in memory three times over
    if "\x1a" in text[-_SAMPLE:]:
        text = text.rstrip().rstrip("\x1a")
    if "\0" in text or not _CONTROLS.isdisjoint(text[:_SAMPLE]):
        raise InputError("this is not a text file", _SAVE_AS_TEXT, Place(file))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "")  # joined files have marks in the middle too
    return _FENCE.sub("", text) if text[:_SAMPLE].lstrip().startswith("```") else text  # copied from Markdown


def detect_encoding(content: bytes, declared: str | None = None) -> str:
    """The encoding `decode` uses. For text that is not mostly Unicode it is a guess, of which callers warn."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    if declared:
        return declared
    lanes = [content[start:_SAMPLE:4] for start in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    if wide := _ZERO_BYTES.get((first, second, third, fourth)):
        return wide
    if content.isascii():
        return "utf-8"
    text = content.decode("utf-8", "replace")
    if not (invalid := text.count("\ufffd") - content.count("\ufffd".encode())):
        return "utf-8"
    mostly_unicode = 2 * invalid < len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if mostly_unicode else _other_script(content) or WINDOWS_CODE_PAGE


def _other_script(content: bytes) -> str | None:
    """The Russian, Japanese or Chinese code page, for text that cannot be Western.

    Latin code pages are not told apart, since a few names are too little to go by: charset-normalizer, offered
    nine code pages, decoded 15 of 25 project files with a short title in one of them correctly.
    """
    runs = [run[0] for run in islice(re.finditer(rb"[\x80-\xff]+", content), _SAMPLE)]
    words = [plain(run.decode(WINDOWS_CODE_PAGE, "replace")).strip(" '\"-") for run in runs]
    # Western accents come one or two at a time, and signs such as the degree alone.
    if 2 * sum(len(word) for word in words if len(word) > 1 + word.isalpha()) <= sum(map(len, runs)):
        return None
    for name, script in _SCRIPTS.items():
        with suppress(UnicodeDecodeError):
            if script.fullmatch(content.decode(name)):
                return name
    return None


def is_legacy(content: bytes) -> bool:
    """Whether it is not Unicode. East Asian code pages pass for UTF-8 in many places, so one fault tells."""
    if content.isascii() or content.startswith(codecs.BOM_UTF8) or detect_encoding(content).startswith(_WIDE):
        return False
    try:
        content.decode()
    except UnicodeDecodeError:
        return True
    return False


def code_page_warning(file: str, example: str) -> str:
    problem = "the file is not Unicode, so its code page is a guess"
    return f"{file}: {problem}; if {example[:60]} looks wrong, {_NAME_CODE_PAGE}"


@contextmanager
def blaming_code_page(guessed: bool) -> Iterator[None]:
    """Where the code page is `guessed`, an error about text with accents or in another script says so."""
    try:
        yield
    except InputError as error:
        if not guessed or str(error).replace(error.place.file if error.place else "", "").isascii():
            raise
        remedy = f"{error.remedy} The file is not Unicode; if names look wrong, {_NAME_CODE_PAGE}."
        raise InputError(error.problem, remedy, error.place) from None


def _western(error: UnicodeError) -> tuple[str, int]:
    """Bytes as Western Windows reads them, so that words in another code page do not hide the numbers."""
    assert isinstance(error, UnicodeDecodeError)
    undecoded = error.object[error.start : error.end]
    return "".join(bytes([byte]).decode(WINDOWS_CODE_PAGE, "ignore") or chr(byte) for byte in undecoded), error.end


codecs.register_error("esurge-western", _western)


def _undecodable(error: ValueError, name: str) -> str:
    where = f" (byte {error.start + 1:,})" if isinstance(error, UnicodeDecodeError) else ""
    return f"the file cannot be read as text in the encoding {name}{where}"
