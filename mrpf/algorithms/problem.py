"""All that determines a run's numbers. Every task and every checkpoint gets a copy."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mrpf._base.series import Series
from mrpf._base.settings import Settings
from mrpf._model.files import ModelFile
from mrpf._model.form import Model
from mrpf._model.loading import own_digests, reload_model
from mrpf._model.step import Timeline
from mrpf.algorithms.layout import Layout
from mrpf.algorithms.tables import Table, TableForm
from mrpf.smc.bundle import Bundle
from mrpf.smc.filter import Filter, Resampler
from mrpf.smc.resampling import RESAMPLERS
from mrpf.smc.streams import Stream
from mrpf.smc.summary import Summariser


@dataclass
class Problem:
    settings: Settings  # resolved: the seed, the set size and the ESS threshold are known
    series: Series  # with the forecast's rows, unobserved, at its end
    layout: Layout
    model: Model
    model_file: ModelFile | None  # None for a model given as a Python object
    policy: dict[str, Any] | None = field(default=None)

    @property
    def rows(self) -> int:
        """The rows of data."""
        return len(self.series) - self.settings.forecast

    @property
    def forecast_rows(self) -> range:
        return range(self.rows + 1, len(self.series) + 1)

    @property
    def saved_rows(self) -> range:
        first = {"none": self.rows + 1, "last": self.rows, "all": 1}
        return range(first[self.settings.save_particles], self.rows + 1)

    @property
    def seed(self) -> int:
        assert self.settings.seed is not None
        return self.settings.seed

    @property
    def keeps_last_particles(self) -> bool:
        return self.settings.save_particles != "none"

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.series)

    @cached_property
    def summariser(self) -> Summariser:
        equal = self.settings.pooling == "equal"
        return Summariser(len(self.model.states), self.settings.quantiles, equal)

    @cached_property
    def tables(self) -> dict[Table, TableForm]:
        return {Table.STATES: TableForm(self.summariser, self.settings.forecast)}

    @property
    def summary_bytes(self) -> int:
        """All the tables of one replicate."""
        forms = self.tables.values()
        return 8 * sum((self.rows + form.closing_lines) * form.summariser.width for form in forms)

    def pool_log_weights(self, bundle: Bundle) -> np.ndarray:
        """Each set's log weight among the sets."""
        own = bundle.set_log_weights
        return np.where(own > -np.inf, 0.0, own) if self.settings.pooling == "equal" else own

    @cached_property
    def filter(self) -> Filter:
        assert self.settings.ess_threshold is not None
        size, threshold = self.layout.set_size, self.settings.ess_threshold
        rng = Stream(self.seed, self.settings.streams)
        return Filter(self.model, self.timeline, rng, size, self._resampler(), threshold)

    def _resampler(self) -> Resampler:
        if self.policy:
            from mrpf.smc.learned import Policy

            return Policy(self.policy["layers"], self.policy["steps"]).resample
        resample = RESAMPLERS[self.settings.resampling]
        return lambda x, weights, rng, row: (resample(x, weights, rng), 0.0)

    def shape(self, sets: int) -> tuple[int, int, int]:
        return len(self.model.states), sets, self.layout.set_size

    @property
    def particle_bytes(self) -> int:
        """All particles of one row, with their weights."""
        return self.layout.particles * (len(self.model.states) + 1) * np.float64().nbytes

    def to_document(self) -> dict[str, Any]:
        return {
            "settings": asdict(self.settings),
            "series": vars(self.series),
            "layout": asdict(self.layout),
            "policy": self.policy,
            "model_files": own_digests(self.settings.model, self.model_file),
        }

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Problem":
        settings = Settings(**{"streams": 1, **document["settings"]})  # the first release had one
        model, file = reload_model(settings.model, settings.params, document["model_files"])
        series, layout = Series(**document["series"]), Layout(**document["layout"])
        return cls(settings, series, layout, model, file, document["policy"])
