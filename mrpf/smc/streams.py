"""Random streams that depend on (seed, purpose, set, row) and on nothing else."""

import hashlib
from enum import IntEnum
from typing import Any

import numpy as np

from mrpf.smc import kernels

_SEED_WORDS = 24
# Below this many draws, seeding the kernel costs more than it saves.
_FEW = 32


class Purpose(IntEnum):
    FILTER = 0
    SHUFFLE = 1
    SELECT = 2
    SIMULATE = 3
    LEARN = 4


class Stream(np.random.Generator):
    """A NumPy generator that can jump to any named stream, and whose normal draws are fast."""

    def __init__(self, seed: int, version: int = 2, *, _bits: Any = None) -> None:
        if version not in (1, 2):
            raise ValueError(f"there is no version {version} of the random streams")
        super().__init__(_bits or np.random.PCG64DXSM(0))
        self._seed, self.version = seed, version
        self._plain = None if version == 1 else Stream(seed, 1, _bits=self.bit_generator)

    @property
    def plain(self) -> "Stream":
        """Version 1 on the same state, for our own draws, which no version changes."""
        return self._plain or self

    def at(self, purpose: Purpose, place: int, row: int) -> "Stream":
        """Restart at the stream of one set (or replicate) and row."""
        name = b"%d %d %d %d" % (self._seed, purpose, place, row)
        bits = int.from_bytes(hashlib.blake2b(name, digest_size=32).digest(), "little")
        self.bit_generator.state = {
            "bit_generator": "PCG64DXSM",
            "state": {"state": bits >> 128, "inc": bits % 2**128 | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self

    def _fill(self, out: np.ndarray, loc: float = 0.0, scale: float = 1.0) -> np.ndarray:
        if out.size < _FEW:
            out[...] = super().normal(loc, scale, out.shape)
        else:
            kernels.fill_normal(self.bit_generator.random_raw(_SEED_WORDS), out, loc, scale)
        return out

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None or out is not None or np.dtype(dtype) != np.float64:
            return super().standard_normal(size, dtype, out)
        return self._fill(np.empty(size))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        plain = isinstance(loc, float | int) and isinstance(scale, float | int)
        if plain and size is not None and scale >= 0:
            return self._fill(np.empty(size), loc, scale)
        loc, scale = np.asarray(loc, float), np.asarray(scale, float)
        shape = np.broadcast_shapes(loc.shape, scale.shape) if size is None else size
        if plain or shape == () or (scale < 0).any():
            return super().normal(loc, scale, size)
        out = self._fill(np.empty(shape))
        out *= scale
        out += loc
        return out

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def spawn(self, n_children: int) -> list[Any]:
        # NumPy's own would give the same children to every set and row.
        seeds = self.bit_generator.random_raw(n_children)
        return [Stream(int(seed), self.version).at(Purpose.FILTER, 0, 0) for seed in seeds]
