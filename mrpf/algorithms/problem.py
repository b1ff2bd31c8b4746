"""All that determines a run's numbers. Every task and every checkpoint gets a copy."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mrpf._base.errors import InputError
from mrpf._base.series import Series
from mrpf._base.settings import Settings
from mrpf._model.files import ModelFile, built_in_models, locate
from mrpf._model.form import Model
from mrpf._model.step import Timeline
from mrpf.algorithms.layout import Layout
from mrpf.smc.filter import Filter, Resampler
from mrpf.smc.resampling import RESAMPLERS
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
    def filter(self) -> Filter:
        assert self.settings.ess_threshold is not None
        size, threshold = self.layout.set_size, self.settings.ess_threshold
        return Filter(self.model, self.timeline, self.seed, size, self._resampler(), threshold)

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

    @property
    def has_own_model_file(self) -> bool:
        return self.model_file is not None and self.settings.model not in built_in_models()

    def to_document(self) -> dict[str, Any]:
        return {
            "settings": asdict(self.settings),
            "series": vars(self.series),
            "layout": asdict(self.layout),
            "policy": self.policy,
            "model_files": self.model_file.digests()
            if self.model_file and self.has_own_model_file
            else {},
        }

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "Problem":
        settings = Settings(**document["settings"])
        if settings.model is None:
            raise InputError(
                "This run's model was a Python object, which cannot be loaded again. "
                "Put the model in a .py file and start the run again."
            )
        file = ModelFile(locate(settings.model))
        digests = file.digests()
        for name, digest in document["model_files"].items():
            if digests.get(name) != digest:
                raise InputError(
                    f"The model file {file.path.parent / name} has changed since the run began. "
                    "Restore it, or start a new run."
                )
        model = Model(file.path.name, file.module, settings.params)
        series, layout = Series(**document["series"]), Layout(**document["layout"])
        return cls(settings, series, layout, model, file, document["policy"])
