"""How much data the reader takes."""

from mrpf._base.errors import InputError

MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000
MAX_BYTES = 200_000_000
SPARE_LINES = 10_000  # for titles and notes, while lines are not yet told from rows


def check_shape(rows: int, columns: int = 1, *, spare: int = 0) -> None:
    if rows > MAX_ROWS + spare:
        raise InputError(
            f"The data has more than the limit of {MAX_ROWS:,} rows. Thin it or split it."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The data has more than the limit of {MAX_CELLS:,} cells. Remove unused columns."
        )


def check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The data file, uncompressed, is over the limit of {MAX_BYTES // 10**6} MB. "
            "Remove unused columns or rows."
        )
