"""From bytes to text."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress

from mrpf._base.errors import InputError
from mrpf._data.cells import is_time_name, name_key

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark begins it
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp932", "euc_jp", "gb18030", "cp949", "big5", "cp1251", "cp1250"]


def decode(content: bytes, encoding: str | None, expected: Sequence[str]) -> tuple[str, list[str]]:
    """The text, and a note if its encoding was guessed."""
    notes = []
    encoding = encoding or _wide_encoding(content)
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            content = content.removeprefix(codecs.BOM_UTF8)
            encoding = _guess_code_page(content, expected)
            notes.append(f"Guessed the encoding {encoding}. --encoding sets another.")
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} is not {encoding} text. Give the file's encoding with --encoding."
        ) from None
    if len(re.findall(r"[\0-\x08]", text[:2000])) > len(text[:2000]) / 10:
        raise InputError(
            "The data file is not text. Save it as CSV, xlsx or Parquet, or give --encoding."
        )
    return text.lstrip("\ufeff").rstrip("\x1a"), notes


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows by the zero byte beside each digit.
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    return None


def _guess_code_page(content: bytes, expected: Sequence[str]) -> str:
    # A detector sees little in a table of digits, so the column names are tried first.
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
    readings = {}
    for code_page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[code_page] = sample.decode(code_page)
    keys = {name_key(name) for name in expected}
    for code_page, text in readings.items():
        words = [word for word in re.split(r'[,;|"\t\n]', text) if not word.isascii()]
        if any(name_key(word) in keys or is_time_name(word) for word in words):
            return code_page
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}|[\x81-\x83]", sample):
        return "cp1252"  # lone accents among ASCII letters

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings), "latin-1")
