"""What the user may say about a data file."""

from dataclasses import dataclass

from mrpf._base.errors import InputError

_SEPARATOR_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "none": "",
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the flag of the same name. None leaves the choice to the reader."""

    time: str | None = None  # a name, a number from 1, or "none" for the row number
    observe: tuple[str, ...] = ()
    t0: str | float | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if (mark := self.separator_mark) and (len(mark) > 1 or mark in '"\r\n'):
            raise InputError(f"--separator is one character, tab, space or none, not {mark!r}.")

    @property
    def separator_mark(self) -> str | None:
        """The separator as a character; empty for a file of one column."""
        if self.separator is None:
            return None
        return _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
