"""A Hadoop installation's commands, and its file system through `hadoop fs`."""

import os
import re
import selectors
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mrpf._base.errors import InputError, RunError

_JAR_FOLDERS = (
    "share/hadoop/tools/lib",  # Apache's own layout
    ".",
    "../hadoop-mapreduce",  # Bigtop's, and a Cloudera parcel's from its lib/hadoop
    "lib/hadoop-mapreduce",  # a parcel's from its top, where /usr/bin/hadoop leads
    "../lib/hadoop-mapreduce",
)
_NOISE = re.compile(r"^\s+(at |\.\.\. \d+ more)|NativeCodeLoader|^SLF4J|^\s*$|Retrying connect")


def gist(output: str, lines: int = 8) -> str:
    """The end of a Java program's output, without stack frames and chatter."""
    return "\n".join([line for line in output.splitlines() if not _NOISE.search(line)][-lines:])


def output_of(process: "subprocess.Popen[bytes]") -> Iterator[str]:
    """Whole lines as they come, and "" for each second of silence."""
    assert process.stdout is not None
    pending = b""
    with selectors.DefaultSelector() as selector:
        selector.register(process.stdout, selectors.EVENT_READ)
        while True:
            if not selector.select(1):
                yield ""
            elif data := os.read(process.stdout.fileno(), 1 << 16):
                lines, end, pending = (pending + data).rpartition(b"\n")
                yield (lines + end).decode(errors="replace")
            else:
                break
    yield pending.decode(errors="replace")


class Hadoop:
    def __init__(self) -> None:
        home = os.environ.get("HADOOP_HOME")
        found = shutil.which("hadoop", path=os.path.join(home, "bin") if home else None)
        if found is None:
            where = (
                f"{home}/bin, which HADOOP_HOME points to" if home else "HADOOP_HOME or the PATH"
            )
            raise InputError(
                f"There is no hadoop command in {where}. Set HADOOP_HOME to a Hadoop 3 "
                "installation, or run this command through scripts/with-hadoop."
            )
        self._bin = Path(found).parent
        self._homes = [Path(home)] if home else [Path(found).resolve().parents[1]]
        self._homes += [Path(os.environ.get("HADOOP_MAPRED_HOME", "/usr/lib/hadoop-mapreduce"))]

    @property
    def configuration(self) -> Path:
        return Path(os.environ.get("HADOOP_CONF_DIR") or self._homes[0] / "etc/hadoop")

    def streaming_jar(self) -> Path:
        for home in self._homes:
            for folder in _JAR_FOLDERS:
                jars = (home / folder).glob("hadoop-streaming*.jar")
                if usable := sorted(jar for jar in jars if "sources" not in jar.name):
                    return usable[0]
        raise InputError(
            f"There is no hadoop-streaming jar under {self._homes[0]}. "
            "Name it with --hadoop streaming_jar=FILE."
        )

    def start(self, program: str, /, *arguments: str, **streams: Any) -> "subprocess.Popen[bytes]":
        beside = self._bin / program
        command = str(beside) if beside.exists() else shutil.which(program)
        if command is None:
            raise RunError(f"There is no {program} command in {self._bin} or on the PATH.")
        # A session of its own: on Ctrl-C the driver, not the terminal, decides what ends.
        return subprocess.Popen(
            [command, *arguments], stdin=subprocess.DEVNULL, start_new_session=True, **streams
        )

    def call(self, program: str, *arguments: str, seconds: float | None = None) -> str:
        """The command's output."""
        name = f"{program} {' '.join(arguments[:2])}"
        with self.start(program, *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
            try:
                output, errors = run.communicate(timeout=seconds)
            except subprocess.TimeoutExpired:
                raise RunError(
                    f"`{name}` got no answer in {seconds} s. Is the cluster up?"
                ) from None
            finally:
                run.kill()
        if run.returncode:
            raise RunError(f"`{name}` failed:\n{gist((output + errors).decode(errors='replace'))}")
        return output.decode(errors="replace")


class HadoopStorage:
    seconds_between_looks = 30.0  # for a running job's faults; each look starts a JVM

    def __init__(self, hadoop: Hadoop) -> None:
        self._hadoop = hadoop
        self._removals: list[subprocess.Popen[bytes]] = []

    def put(self, local: Path, remote: str) -> None:
        # The model and the data are the user's own business, even on a shared cluster.
        copy = ("fs", "-Dfs.permissions.umask-mode=077", "-put", "-d", local.as_uri(), remote)
        try:
            self._hadoop.call("hadoop", *copy)
        except RunError as error:
            if "No such file or directory" not in str(error):
                raise RunError(
                    f"{error}\nCheck that HDFS is up and has room, or choose a folder that you can "
                    "write with --hadoop tmp_dir=PATH."
                ) from None
            self._hadoop.call("hadoop", "fs", "-mkdir", "-p", remote.rpartition("/")[0] or ".")
            self._hadoop.call("hadoop", *copy)

    def lines(self, patterns: list[str]) -> Iterator[bytes]:
        with (
            tempfile.TemporaryFile() as errors,
            self._hadoop.start(
                "hadoop", "fs", "-cat", *patterns, stdout=subprocess.PIPE, stderr=errors
            ) as run,
        ):
            assert run.stdout is not None
            try:
                yield from (line for line in run.stdout if line.endswith(b"\n"))
                run.wait()
            finally:
                run.kill()
            if run.returncode:
                errors.seek(0)
                reason = gist(errors.read().decode(errors="replace"))
                raise RunError(f"A job's output could not be read:\n{reason}")

    def find(self, pattern: str) -> list[str]:
        try:
            return self._hadoop.call("hadoop", "fs", "-ls", "-C", pattern).split()
        except RunError as error:
            if "No such file or directory" in str(error):
                return []
            raise

    def remove(self, pattern: str, wait: bool = True) -> None:
        command = ("hadoop", "fs", "-rm", "-r", "-f", "-skipTrash", pattern)
        self._removals = [removal for removal in self._removals if removal.poll() is None]
        if wait:
            self._hadoop.call(*command, seconds=120)
        else:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self._removals.append(self._hadoop.start(*command, **quiet))

    def close(self) -> None:
        for removal in self._removals:
            removal.kill()
            removal.wait()
