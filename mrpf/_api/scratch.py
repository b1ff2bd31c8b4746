"""The folder of a run or a fit that was given none."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from mrpf._base.errors import RunError

# A sentence, or a clause after a semicolon, that counts on the folder still being there.
_ON_WHAT_IS_KEPT = re.compile(
    r"(?:; |(?<=\. )|^)[^.;\n]*(?:mrpf resume|rows before it are in FOLDER)[^.\n]*\. ?", re.M
)


@contextmanager
def scratch_folder() -> Iterator[str]:
    """It is deleted at the end, so an error from within is reworded not to point into it."""
    with TemporaryDirectory(prefix="mrpf-") as folder:
        try:
            yield folder
        except RunError as error:
            text = re.sub(
                re.escape(folder) + r"[^\s)]*?(?=[.,:]?(?:[\s)]|$))", "FOLDER", str(error)
            )
            text = _ON_WHAT_IS_KEPT.sub(lambda found: ". " * found[0].startswith(";"), text)
            if text != str(error):
                text = text.replace("FOLDER", "a temporary folder").rstrip()
                error.args = (f"{text} Nothing was kept: pass out=DIR to keep finished work.",)
            raise
