"""Bytes to text: compression, byte-order marks and code pages."""

import codecs
import re
import unicodedata
from itertools import islice
from pathlib import Path

from fcbm.errors import InputError, option
from fcbm.io.tables.packed import unpack

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*")
_OTHER_SCRIPT = re.compile(rb"(?:[\x80-\xff].?){2}[\x80-\xff]|^[\x80-\xff]{2}$")
_FOREIGN_PHRASE = re.compile(rb"(?:[\x80-\xff][@-~]?)+")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, bzip2 or xz."""
    try:
        return unpack(path.read_bytes(), path)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise InputError(f"Cannot read {path}: {cause}. Give a readable file.") from None


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the code page if that had to be guessed.

    A byte-order mark outranks `encoding`, since one `encoding` serves all the files of a run.
    """
    known = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = known or _unmarked_utf16(content)
    if encoding is not None:
        _check_name(encoding)
    guess = None
    if known := known or (encoding if b"\0" in content else None):
        text = _decode_as(content, path, known)
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            _refuse_binary(content.decode("latin-1"), path)
            text, guess = _not_utf8(content, path, encoding)
    _refuse_binary(text, path)
    text = text.replace("\ufeff", "").rstrip("\x1a")  # marks survive where files were joined
    if not text.isascii():  # so that labels which look the same are the same
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    if "\r" in text:
        text = re.sub("\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return text, guess


def guessed_code_page(path: Path, guess: str, sample: str) -> str:
    return (
        f"{path} is not UTF-8 and was read as {guess}, which gives {sample}. If that is wrong, "
        f"name the code page with {option('encoding')}."
    )


def _not_utf8(content: bytes, path: Path, encoding: str | None) -> tuple[str, str | None]:
    if encoding is not None:
        return _decode_as(content, path, encoding), None
    text = content.decode("utf-8", "surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\x80-\ud7ff]", text)) > 2 * len(strays.findall(text)):
        mended = strays.sub(lambda m: bytes([ord(m[0]) % 256]).decode("cp1252", "replace"), text)
        return mended, "a mix of UTF-8 and cp1252"
    page = _guess_code_page(content)
    return _decode_as(content, path, page), page


def _check_name(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"{option('encoding', encoding)} is not a known encoding. Usual ones are utf-8, "
            "utf-16, cp1252 (Western Europe), cp1250 (Central Europe) and cp1251 (Cyrillic)."
        ) from None


def _decode_as(content: bytes, path: Path, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}, line {line}: this is not {encoding} text. Name its code page with "
            f"{option('encoding')}."
        ) from None


def _refuse_binary(text: str, path: Path) -> None:
    if "\0" in text:
        raise InputError(
            f"{path} is not text, or is damaged: it holds zero bytes. A table can be CSV or "
            "other delimited text, a spreadsheet or Parquet."
        )


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_code_page(content: bytes) -> str:
    words = [word[0] for word in islice(_FOREIGN_WORD.finditer(content), 2000)]
    # Latin scripts scatter their accents; other scripts have whole words beyond ASCII. In those
    # of East Asia, the second byte of a character may be any of ASCII's letters and signs.
    dense = sum(bool(_OTHER_SCRIPT.search(word)) for word in words)
    if dense > len(words) / 4:
        from charset_normalizer import from_bytes

        phrases = dict.fromkeys(own[0] for own in islice(_FOREIGN_PHRASE.finditer(content), 20_000))
        if best := from_bytes(b" ".join(phrases), cp_isolation=_OTHER_PAGES).best():
            return best.encoding
    sample = b" ".join(words)
    return min(_LATIN_PAGES, key=lambda page: _oddities(sample.decode(page, "replace")))


def _oddities(text: str) -> int:
    """Signs of the wrong code page: symbols inside words, and capitals after small letters."""
    symbols = r"(?:[^\w\s’‘“”«»–—°´·®™€£©]|[ˆƒ¹³¼½¾])"
    inside_words = re.findall(rf"[^\W\d]{symbols}|{symbols}[^\W\d]|\ufffd", text)
    return len(inside_words) + len(re.findall(r"[a-z][À-ÞŠŒŽŸ]", text))
