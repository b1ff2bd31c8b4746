"""How particles divide into replicates, sets and bundles.

The layout depends on the settings alone, never on the runner or its workers. Random streams
follow it, so it is stored with a run.
"""

from dataclasses import dataclass

# A bundle should stay in cache, yet be large enough that NumPy's cost per call does not show.
# The less that growing would gain, the more bundles must remain to share among workers.
_PARTICLES_IF_BUNDLES = ((1_000, 1), (10_000, 16), (30_000, 50))
_MOST_VALUES = 40_000


@dataclass(frozen=True)
class Layout:
    replicates: int
    sets: int  # in each replicate
    set_size: int
    bundle_sets: int  # in each bundle but a replicate's last, which may have fewer

    @classmethod
    def of(cls, particles: int, set_size: int, replicates: int, states: int) -> "Layout":
        sets = -(-particles // (set_size * replicates))
        total = sets * replicates * set_size
        wanted = max(min(size, total // bundles) for size, bundles in _PARTICLES_IF_BUNDLES)
        return cls(
            replicates,
            sets,
            set_size,
            max(1, min(min(wanted, _MOST_VALUES // states) // set_size, sets)),
        )

    @property
    def all_sets(self) -> int:
        return self.replicates * self.sets

    @property
    def particles(self) -> int:
        return self.all_sets * self.set_size

    @property
    def bundles(self) -> int:
        """In each replicate."""
        return -(-self.sets // self.bundle_sets)

    def place_of(self, first_set: int) -> int:
        """A bundle's number within its replicate."""
        return first_set % self.sets // self.bundle_sets

    def bounds(self) -> list[int]:
        """Where a replicate's bundles start, and where the last ends."""
        return [*range(0, self.sets, self.bundle_sets), self.sets]
