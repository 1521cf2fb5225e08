"""The one place where users' bytes become text."""

import codecs
import os
import re
import unicodedata
import warnings
from pathlib import Path

from tree_defense_gym.errors import InputError, InputWarning
from tree_defense_gym.files.formats import refuse_other_formats
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.support.size_limits import MAX_FILE_BYTES, MAX_VALUE

# UTF-32's marks come first, since one begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """A file's text with plain newlines. A byte-order mark overrides `encoding`."""
    try:
        with Path(path).open("rb") as file:
            # A pipe has no size until it is read.
            size = os.fstat(file.fileno()).st_size
            data = (
                b""
                if size > MAX_FILE_BYTES
                else file.read(size + 1 if size else MAX_FILE_BYTES + 1)
            )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES // 2**20} MB; split it")
    refuse_other_formats(path, data)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    try:
        text = data.decode(encoding or _guess(path, data))
    except LookupError:
        raise InputError(f"{path}: unknown encoding; pass an --encoding such as cp1250") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is cut short or not in one encoding; "
            "save it as UTF-8, or pass --encoding"
        ) from None
    except UnicodeError:
        raise InputError(f"{path} cannot be read as {encoding}; pass another --encoding") from None
    if "\0" in text or (not text.isascii() and _is_garbled(text)):
        raise InputError(f"{path} is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text))


def plain_name(name: str) -> str:
    """A column's or a setting's name, whatever its case, spacing or unit in brackets."""
    bare = unicodedata.normalize("NFKC", name[:MAX_VALUE])
    if (opening := re.search(r"[(\[]", bare)) and (
        end := max(map(bare.rfind, ")]"))
    ) > opening.start():
        bare = bare[: opening.start()] + bare[end + 1 :]
    return "_".join(re.findall(r"[^\W_]+", bare.casefold()))


def words_of(name: str) -> list[str]:
    """The words of a column's name, so that `CallDate` and `call_date` have the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:MAX_VALUE])
    return re.findall(r"[^\W\d_]+|\d+", plain_name(spaced))


def _is_garbled(text: str) -> bool:
    """Half a character, or a pile of accents, which takes quadratic time to normalise."""
    runs = re.findall("[^\0-\u02ff]{100,}", text)
    kinds = ("".join(unicodedata.category(letter)[0] for letter in run) for run in runs)
    return bool(re.search("[\ud800-\udfff]", text)) or any("M" * 100 in each for each in kinds)


def _guess(path: PathLike, data: bytes) -> str:
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        # Mostly UTF-8 with a stray byte is damaged UTF-8, not a code page.
        lenient = data.decode(errors="replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
            return "utf-8"
        declaration = rb"""\s*<\?xml[^>]*encoding=["'](?!utf|punycode|idna)([a-z][\w-]{1,30})"""
        if declared := re.match(declaration, head, re.I):
            return declared[1].decode()
        message = f"{path} is not Unicode and is read as Windows-1252; pass --encoding if it is not"
        warnings.warn(message, InputWarning, stacklevel=1)
        return "cp1252"
    return "utf-8"
