"""Data and run folders that may be local or on S3. boto3 loads only for the latter."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from mrpf._base.errors import InputError, MrpfError, RunError
from mrpf._base.records import atomically
from mrpf._base.settings import Settings
from mrpf._driver.folder import CHECKPOINT, PARTICLES, RECORD, SERIES, SUMMARY, RunFolder

if TYPE_CHECKING:
    from mrpf.runners.emr.s3 import S3

_RUN_FILE = re.compile(
    "|".join([*map(re.escape, (RECORD, SUMMARY, SERIES, CHECKPOINT)), rf"{PARTICLES}/row-\d+\.npz"])
)


def _on_s3(place: str) -> bool:
    if "://" not in place:
        return False
    if not re.match(r"s3://[\w.-]+(/|$)", place, re.ASCII):
        raise InputError(f"{place} is neither a local path nor of the form s3://BUCKET/KEY.")
    return True


def _s3(settings: Settings) -> "S3":
    from mrpf.runners.emr.aws import Aws
    from mrpf.runners.emr.s3 import S3
    from mrpf.runners.emr.settings import EmrSettings

    return S3(Aws(EmrSettings.read(settings.emr)))


def _remote_files(s3: "S3", out: str) -> set[str]:
    """The names of a run's own files there. Nothing else in the folder is ever touched."""
    stems = (RECORD, SUMMARY, SERIES, CHECKPOINT, f"{PARTICLES}/")
    names = {uri.removeprefix(f"{out}/") for stem in stems for uri in s3.under(f"{out}/{stem}")}
    return set(filter(_RUN_FILE.fullmatch, names))


@contextmanager
def local_data(settings: Settings) -> Iterator[Path]:
    """The data file, on this machine."""
    assert settings.data is not None
    if not _on_s3(settings.data):
        yield Path(settings.data)
        return
    key = settings.data.removeprefix("s3://").partition("/")[2]
    if not key or key.endswith("/"):
        raise InputError(f"{settings.data} is a folder. Give --data the address of a file.")
    with TemporaryDirectory(prefix="mrpf-") as folder:
        # Under its own name, which tells its format and appears in notes.
        path = Path(folder, PurePosixPath(key).name[-60:].lstrip(".") or "data")
        with path.open("wb") as file:
            _s3(settings).download(settings.data, file)
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), settings.data)) from None


def local_folder(out: str) -> Path:
    """Where the run named `out` is worked on."""
    if not _on_s3(out):
        return Path(out)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "mrpf" / "runs" / hashlib.sha256(os.fsencode(out.rstrip("/"))).hexdigest()[:16]


def claim_remote(settings: Settings, overwrite: bool) -> None:
    """Before a new run: refuse an S3 folder that holds another run or cannot be written."""
    if settings.out is None or not _on_s3(settings.out):
        return
    out, s3 = settings.out.rstrip("/"), _s3(settings)
    occupied = _remote_files(s3, out)
    if occupied and not overwrite:
        raise InputError(
            f"{out} holds another run. Either choose another --out, or pass --overwrite to "
            "replace it."
        )
    s3.try_folder(out)
    copy = RunFolder(local_folder(out))
    if not occupied and copy.has_results():
        # The copy of a run that has since been deleted from S3 must not block a new one.
        with copy.locked():
            if not copy.work.exists():
                shutil.rmtree(copy.path / PARTICLES, ignore_errors=True)
                for name in (RECORD, SUMMARY, SERIES, CHECKPOINT):
                    (copy.path / name).unlink(missing_ok=True)


def publish_remote(settings: Settings, folder: Path) -> None:
    """After a run: copy its files to S3, if that is where it belongs."""
    if settings.out is None or not _on_s3(settings.out):
        return
    out, s3 = settings.out.rstrip("/"), _s3(settings)
    found = (path.relative_to(folder).as_posix() for path in folder.rglob("*"))
    names = set(filter(_RUN_FILE.fullmatch, found)) - {RECORD}
    try:
        # Without its record, a folder caught midway cannot pass for a finished run.
        s3.delete([f"{out}/{RECORD}"])
        s3.delete([f"{out}/{name}" for name in _remote_files(s3, out) - names])
        s3.upload({f"{out}/{name}": folder / name for name in names})
        s3.upload({f"{out}/{RECORD}": folder / RECORD})
    except MrpfError as error:
        raise RunError(
            f"{error}\nThe results are safe in {folder}, and mrpf resume uploads them."
        ) from None


def fetch_remote(out: str) -> Path:
    """`local_folder`, filled from S3 if it holds no run, as on another machine."""
    folder = RunFolder(local_folder(out))
    if not _on_s3(out) or folder.work.exists() or folder.status():
        return folder.path
    out, s3 = out.rstrip("/"), _s3(Settings())
    if RECORD in (names := _remote_files(s3, out)):
        with folder.locked():
            for name in sorted(names, key=lambda name: name == RECORD):
                (folder.path / name).parent.mkdir(exist_ok=True)
                with atomically(folder.path / name) as file:
                    s3.download(f"{out}/{name}", file)
    return folder.path
