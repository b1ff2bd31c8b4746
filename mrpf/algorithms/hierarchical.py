"""The hierarchical filter: whole sets are resampled whenever few of them hold the weight.

The test is made at every row, yet a job covers many. A job stores its sets at the start of its
window, runs the window, and stores them at the end. The driver keeps the rows up to the first at
which the test fires. The next job replays the stored sets to that row, copies the chosen parents,
and opens a new window. Each replicate keeps its own pace.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from mrpf._base.errors import RunError
from mrpf._base.records import Kind, Record
from mrpf.algorithms.base import Algorithm, Position, Results
from mrpf.algorithms.ledger import Ledger, Units
from mrpf.algorithms.mapper import Mapper, Stage, particles_record
from mrpf.smc import columns as c
from mrpf.smc.bundle import Bundle
from mrpf.smc.resampling import systematic
from mrpf.smc.streams import Purpose, Stream

# Rows run beyond a selection are wasted, which matters less where starting a job is costly.
# A window is this many rows, or this many average gaps between selections if that is fewer.
_PATIENCE = {False: (16, 2), True: (128, 16)}
_LONGEST_WINDOW_WHEN_SAVING = 16
_MOST_SET_WEIGHTS = 20_000_000


def select(log_weights: np.ndarray, seed: int, replicate: int, row: int) -> list[int]:
    """Each new set's parent, in ascending order."""
    weights = np.exp(log_weights - log_weights.max())
    indexes = np.arange(len(weights), dtype=float)[None, None]
    rng = Stream(seed).at(Purpose.SELECT, replicate, row)
    return systematic(indexes, weights[None] / weights.sum(), rng).ravel().astype(int).tolist()


def regroup(bounds: list[int], parents: list[int], bundle_sets: int) -> list[int]:
    """The bundles' bounds after a selection. Children stay where their parents' bundle was, so
    no particle has to move; a brood that has outgrown a bundle is split."""
    new_bounds = [0]
    for start, end in pairwise(bisect_left(parents, bound) for bound in bounds):
        if end > start:
            pieces = max(1, round((end - start) / bundle_sets))
            new_bounds += [
                start + (end - start) * piece // pieces for piece in range(1, pieces + 1)
            ]
    return new_bounds


class HierarchicalMapper(Mapper):
    def _map(self, record: Record) -> Iterator[Record]:
        sets = self.problem.layout.sets
        replicate, start = divmod(record.key, sets)
        window = self.stage.details["windows"][replicate]
        if window is None or record.tags[1] != window["stored"]:
            return
        if window["start"] == window["end"]:
            yield record  # a finished replicate, whose last particles are to be kept
            return
        bounds, parents = window["bounds"], window["parents"]
        if parents is None:
            families: Iterator[Bundle] = iter([self._open(record)])
        else:
            families = self._children(record, window)
        for bundle in families:
            if window["start"]:
                yield particles_record(bundle, window["start"])
            else:
                yield record  # row 0 is cheaper to draw again than to store
            rows = range(window["start"] + 1, window["end"] + 1)
            set_weights = np.zeros((len(rows), bundle.sets))
            start = bundle.first_set % sets
            finished = yield from self._walk(bundle, bisect_left(bounds, start), rows, set_weights)
            yield Record(Kind.SET_WEIGHTS, replicate, (start, bundle.sets, 0), set_weights)
            if finished and (
                window["end"] < self.problem.rows or self.problem.keeps_last_particles
            ):
                yield particles_record(bundle, window["end"])

    def _children(self, record: Record, window: dict[str, Any]) -> Iterator[Bundle]:
        start = record.key % self.problem.layout.sets
        bounds, parents = window["bounds"], window["parents"]
        first, last = (
            bisect_left(bounds, bisect_left(parents, edge))
            for edge in (start, start + record.tags[0])
        )
        if first == last:
            return
        family, steps = self._open(record), self.problem.filter
        for row in range(window["stored"] + 1, window["start"] + 1):
            steps.resample(family, steps.weigh(family, row), row)
            self._tick(0)
        # The model may own the parents' array, and use it again for the first child.
        x = family.x.copy()
        for begin, end in pairwise(bounds[first : last + 1]):
            chosen = np.array(parents[begin:end]) - start
            yield Bundle(
                record.key - start + begin,
                x.take(chosen, axis=1),
                family.log_weights[chosen],
                np.full(end - begin, window["level"]),
            )


class Hierarchical(Algorithm):
    mapper_class = HierarchicalMapper

    def _paces(self, position: Position) -> list[dict[str, Any]]:
        """For each replicate: the row and bounds of its stored sets, and any selection due."""
        if "paces" not in position.details:
            fresh = {
                "stored": 0,
                "parents": None,
                "level": 0.0,
                "selected": 0,
                "selections": 0,
                "calm": 0,
            }
            bounds = self.problem.layout.bounds()
            position.details["paces"] = [{**fresh, "bounds": bounds} for _ in position.rows]
        return position.details["paces"]

    def next_stage(self, position: Position, costly_jobs: bool) -> Stage:
        problem = self.problem
        windows: list[dict[str, Any] | None] = []
        for pace, start in zip(self._paces(position), position.rows, strict=True):
            if start == problem.rows and not problem.keeps_last_particles:
                windows.append(None)
                continue
            end = min(start + self._look_ahead(pace, costly_jobs), problem.rows)
            window = {**pace, "start": start, "end": end}
            if pace["parents"] is not None and start < end:
                window["bounds"] = regroup(
                    pace["bounds"], pace["parents"], problem.layout.bundle_sets
                )
            windows.append(window)
        rows = max(window["end"] - window["start"] for window in windows if window)
        return Stage(rows, True, {"windows": windows}, faults_are_final=False)

    def _look_ahead(self, pace: dict[str, Any], costly_jobs: bool) -> int:
        settings = self.problem.settings
        if settings.look_ahead:
            return settings.look_ahead
        if settings.selection_threshold >= 1:
            return 1
        most = max(1, _MOST_SET_WEIGHTS // self.problem.layout.all_sets)
        if settings.save_particles == "all":
            most = min(most, _LONGEST_WINDOW_WHEN_SAVING)
        window, usual_gaps = _PATIENCE[costly_jobs]
        if pace["selections"]:
            window = min(window, usual_gaps * -(-pace["selected"] // pace["selections"]))
        # Windows grow geometrically while the test stays quiet.
        return min(most, max(window, pace["calm"] * 3 // 2))

    def absorb(self, position: Position, stage: Stage, results: Results, ledger: Ledger) -> None:
        accepted = {}
        for replicate, window in enumerate(stage.details["windows"]):
            if window is None or window["start"] == window["end"]:
                continue
            start, end = window["start"], window["end"]
            summary = results.summary(replicate)
            fired = self._first_firing(summary[: end - start])
            row = end if fired is None else start + fired + 1
            results.raise_fault(replicate, np.inf if row == self.problem.rows else row)
            accepted[replicate] = results.counted(summary, start, row)

            if window["parents"] is not None:
                position.selections.append(start)
            position.rows[replicate] = row
            pace = self._paces(position)[replicate]
            pace.update(stored=end if row == end else start, bounds=window["bounds"], parents=None)
            pace["calm"] = row - pace["selected"]
            if fired is not None:
                log_weights = self._set_weights(results, replicate, fired)
                pace.update(
                    parents=select(log_weights, self.problem.seed, replicate, row),
                    level=float(summary[fired, c.LOG_MASS] - np.log(len(log_weights))),
                    selected=row,
                    selections=pace["selections"] + 1,
                )
        independent: Units = "none" if position.selections else "sets"
        ledger.add(accepted, "replicates" if len(position.rows) > 1 else independent)

    def _first_firing(self, summary: np.ndarray) -> int | None:
        sets, threshold = self.problem.layout.sets, self.problem.settings.selection_threshold
        with np.errstate(invalid="ignore"):
            effective = np.exp(2 * summary[:, c.LOG_MASS] - summary[:, c.LOG_MASS_SQUARED])
        # An impossible replicate gives NaN, and so never fires.
        fires = effective < (np.inf if threshold >= 1 else threshold * sets)
        return int(np.argmax(fires)) if sets > 1 and fires.any() else None

    def _set_weights(self, results: Results, replicate: int, at: int) -> np.ndarray:
        records = results.of(Kind.SET_WEIGHTS, replicate)
        weights = np.concatenate([r.numbers().reshape(-1, r.tags[1])[at] for r in records] + [[]])
        if len(weights) != self.problem.layout.sets:
            raise RunError(
                f"A job returned the weights of {len(weights):,} sets instead of "
                f"{self.problem.layout.sets:,}. Run mrpf resume to repeat it."
            )
        return weights


ALGORITHM = Hierarchical
