"""The archive that a run ships to its tasks: mrpf, mrjob, the model and the work."""

import io
import json
import tarfile
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

from mrpf._base.errors import InputError
from mrpf._base.process import BLAS_THREAD_VARIABLES
from mrpf._base.records import Record, write_document
from mrpf._mapreduce.work import Inputs, Job, Work
from mrpf.runners.streaming.code_archive import code_files, package_files
from mrpf.runners.streaming.wire import Partition, to_line

# What the archives are called in a task's working folder.
PAYLOAD = "mrpf-payload"
ENVIRONMENT = "mrpf-environment"
WORK_FILE = "work.mrpf"
MODEL_FOLDER = "model-files"
LAUNCHER = "task.sh"
FAULT_FILE = "mrpf-fault"  # the line of a fault that dooms the job
STUCK_FILE = "mrpf-stuck"  # the stack of a task that had to be ended
_CODE = "code.zip"

TASK_VARIABLES = {
    "PYTHONPATH": f"{PAYLOAD}/{_CODE}:{PAYLOAD}",
    **dict.fromkeys(BLAS_THREAD_VARIABLES, "1"),
    "MALLOC_ARENA_MAX": "1",  # or each thread reserves 64 MB of the container's virtual memory
}


def require_model_file(work: Work) -> None:
    if work.model_file is None:
        raise InputError(
            f"The {work.settings.runner} runner cannot ship a model given as a Python object. "
            "Save it as a .py file (in a notebook, with %%writefile model.py) and pass that path."
        )


def write_payload(path: Path, work: Work, launcher: str = "", numpy: bool = False) -> None:
    assert work.model_file is not None
    document = work.to_document()
    # Tasks need nothing of where the run is, and account details should not travel.
    document["settings"].update(hadoop={}, emr={}, model=work.model_file.path.name)
    work_path = path.with_name(WORK_FILE)
    write_document(work_path, document)
    contents = {LAUNCHER: launcher.encode(), WORK_FILE: work_path.read_bytes()}
    work_path.unlink()
    contents |= {f"{MODEL_FOLDER}/{n}": data for n, data in work.model_file.contents.items()}
    contents |= code_files(work.job_module, _CODE)

    with tarfile.open(path, "w:gz", compresslevel=1, dereference=True) as archive:
        for source, name in package_files("numpy") if numpy else ():
            archive.add(source, name)
        for name, data in contents.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


def job_description(job: Job, partition: Partition) -> str:
    return json.dumps({"job": vars(job), "partition": vars(partition)})


def write_parts(folder: Path, numbered: Iterable[tuple[int, Record]]) -> None:
    """Put each record in the file of its number. Each file feeds one map task."""
    folder.mkdir(parents=True)
    for part, group in groupby(numbered, lambda pair: pair[0]):
        with (folder / f"part-{part:05d}").open("ab") as file:
            file.writelines(to_line(record) for _, record in group)


def by_key(records: Iterable[Record], parts: int, keys: int) -> Iterator[tuple[int, Record]]:
    return ((record.key * parts // keys, record) for record in records)


def evenly(inputs: Inputs, parts: int) -> Iterator[tuple[int, Record]]:
    return ((at * parts // inputs.pieces, record) for at, record in enumerate(inputs.records))
