"""What a cell looks like, before its column is parsed."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

_MISSING_WORDS = (
    *("", "-", "--", "---", "\u2013", "\u2014", "\u2212", ".", "..", "...", "\u2026", "?", "\\n"),
    *("na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "nan", "-nan", "nat", "nd", "n.d."),
    *("null", "none", "missing", ":"),
)
MISSING = frozenset(_MISSING_WORDS)

_TIME_NAMES = re.compile(
    r"t|(?:time|date|year|quarter|month|week|day|hour|minute|second|step|period)s?"
    r"|date ?time|time ?(?:stamp|step|period)|year ?month|yr|ds|jul(?:ian)? day"
    r"|yyyy ?mm(?: ?dd)?"
    r"|datum|zeit|jahr|monat|woche|année|mois|jour|temps|fecha|año|tiempo"
    r"|年|年度|月|日|週|年月|年月日|日付|日時|時刻|時間"
)
_TIME_WORDS = r"(?:iso|epi|mmwr)?(?:date|time|year|quarter|month|week|day|season)|datum|yr|epoch"
_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d{1,3}(?:[\s'\u2019]\d{3})+|\d|[.,]\d)[\d.,]*(?:e[-+]?\d+)?|inf(?:inity)?)",
    re.IGNORECASE,
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}[-/]\d\d?|\d\d?[-/]\d{4}|\d{4}年.*月(?:.*日)?"
    r"|\d{4}[- ]?[qmw]\d\d?|q\d[- /]?\d{4}|\d{8}(?=t)"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}"
    r"[-/ ]?\d{1,4}(?:st|nd|rd|th)?(?:,? \d{4})?"
    rf"|\d{{4}}[-/ ]{_MONTH})"
    r"(?:(?:t|,? +)\d\d?:\d\d[\d:.]*(?: ?[a-z]{1,4}){0,2}(?: ?[-+][\d:]+)?|t\d{4,6}z?)?",
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_stars(cell: str) -> bool:
    """A gap among numbers. Elsewhere stars draw a line or open a note."""
    return cell.startswith("*") and not cell.strip("*")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def starts_with_date(cell: str) -> bool:
    """As a span such as 2024-01-01/2024-01-07 does, or a time in a spelling that is not read."""
    return (
        re.match(r"\d{4}-\d\d-\d\d\D|\d\d?[./]\d\d?[./]\d{4}\D|(19|20)\d{6}[:_]", cell) is not None
    )


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_value(cell))


def name_key(name: str) -> str:
    """A column's name without its case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def bare_name(name: str) -> str:
    """A column's name without its case, punctuation and unit."""
    return " ".join(re.findall(r"\w+", re.sub(r"\s*[(\[].*[)\]]$", "", name_key(name))))


def has_word(name: str, pattern: str) -> bool:
    """Whether a word of a name such as SampleYear or MESS_DATUM matches."""
    words = re.findall(r"\w+", name_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
    return any(re.fullmatch(pattern, word) for word in words)


def is_time_name(name: str) -> bool:
    other = re.search(
        r"^\s*T \(|[%:]", name
    )  # a temperature, a share, or a detail above the header
    return bool(_TIME_NAMES.fullmatch(bare_name(name))) and not (
        other and "(" not in name[: other.start()]
    )


def mentions_time(name: str) -> bool:
    return is_time_name(name) or has_word(name, _TIME_WORDS)


def quote(text: str) -> str:
    """Text from the data, made short and safe for a terminal."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def as_argument(text: str) -> str:
    """Text from the data as it would be typed in a command."""
    return shlex.quote(text) if text.isprintable() and len(text) <= 200 else quote(text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(items: Iterable[str], most: int = 8) -> str:
    words = list(items)
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if words[most:] else "")
