"""Finished map tasks on one machine, kept until a checkpoint covers their job."""

from pathlib import Path

from mrpf.runners.base import Runner, Session


def worth_storing(size: int, seconds_of_work: float) -> bool:
    """Whether writing `size` bytes to disk should take under 5% of the work that it protects."""
    return 0.005 + size / 200e6 < 0.05 * seconds_of_work


class FinishedTasks:
    """Names and removes their files. Each job has a fingerprint, and each task a name within it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._accepted: set[str] = set()
        self.job = ""

    def path(self, task: str) -> Path:
        return self._folder / f"chunk-{self.job}-{task}.mrpf"

    def names(self) -> list[str]:
        return [path.stem.split("-", 2)[2] for path in self._folder.glob(self.path("*").name)]

    def accept(self) -> None:
        self._accepted.add(self.job)

    def reject(self) -> None:
        self._remove({self.job})

    def checkpointed(self) -> None:
        self._remove(self._accepted)
        self._accepted.clear()

    def _remove(self, jobs: set[str]) -> None:
        for path in self._folder.glob("chunk-*.mrpf"):
            if path.stem.split("-")[1] in jobs:
                path.unlink()


class KeepingRunner(Runner):
    """Runs its tasks on this machine, and keeps the finished ones."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._finished = FinishedTasks(session.folder)

    def reject(self) -> None:
        self._finished.reject()

    def checkpointed(self) -> None:
        self._finished.checkpointed()
