"""The one structure that every product is read into."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from aerozarr.core.geometry.footprints import Geolocation
from aerozarr.products.identity import Identity


@dataclass(frozen=True)
class Granule:
    """A granule's retrievals, with the means to look up more about any of its pixels.

    Most pixels have no retrieval, so those that do are listed: `values[name][k]` belongs to the
    pixel at `index[k]` in the flattened arrays of `where`. `aod` is always among them, and any
    other variable is NaN where a pixel lacks it.

    `angles` maps a flat index to float32 (solar zenith, sensor zenith, scattering angle) in
    degrees, and `times` to UTC seconds from 1970, where the product has times.
    """

    identity: Identity
    where: Geolocation
    index: np.ndarray
    values: Mapping[str, np.ndarray]
    angles: Callable[[np.ndarray], np.ndarray]
    times: Callable[[np.ndarray], np.ndarray] | None = None
    simulated: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def aod(self) -> np.ndarray:
        return self.values["aod"]

    def keep(self, mask: np.ndarray) -> "Granule":
        """Drop the retrievals where `mask` is False."""
        if mask.all():
            return self
        values = {name: own[mask] for name, own in self.values.items()}
        return replace(self, index=self.index[mask], values=values)

    def located(self) -> "Granule":
        """Drop the retrievals that have no place."""
        return self.keep(np.isfinite(self.where.lat.ravel().take(self.index)))

    def in_slot(self, slot: int, step: int) -> "Granule":
        """The part of an orbit-long file that belongs to one slot; any other granule whole."""
        if not self.identity.span or self.times is None:
            return self
        slots = self.identity.slots(step)
        return self.keep(np.clip(self.times(self.index) // step, slots[0], slots[-1]) == slot)
