"""What a writer is asked for."""

from typing import NamedTuple

from aerozarr.core import times
from aerozarr.simulate.scene import Observer


class Order(NamedTuple):
    """One granule to be simulated. `label` goes into its `simulated` attribute."""

    product: str
    name: str
    start: int
    end: int
    observer: Observer
    coarsen: int
    label: str

    def pixels(self, true_count: int) -> int:
        """How many pixels cover the ground of `true_count` real ones."""
        return max(round(true_count / self.coarsen), 3)

    @property
    def attrs(self) -> dict[str, str]:
        """The global attributes that every netCDF product has."""
        return {
            "simulated": self.label,
            "time_coverage_start": times.iso(self.start),
            "time_coverage_end": times.iso(self.end),
        }
