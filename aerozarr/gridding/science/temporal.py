"""Statistics over time: days from slots, months from days (Gupta et al. 2024, section 4.2)."""

from collections.abc import Sequence

import numpy as np

from aerozarr.core.grid import SparseMap

_OFFSET = 1 << 15


def summarize(maps: Sequence[SparseMap], name: str = "aod") -> SparseMap:
    """Reduce an int16 variable of several maps, cell by cell, in the unit that it comes in.

    Every map has one vote: aod = Σx / n and aod_std² = Σ(x − aod)² / (n − 1), 0 where n is 1.
    The minimum, maximum, median and n come with them.
    """
    # One sort of cell and value packed together groups the cells and ranks their values.
    keys = np.concatenate(
        [(m.cells.astype(np.int64) << 16) + m.values[name] + _OFFSET for m in maps]
    )
    keys.sort()
    cells = (keys >> 16).astype(np.int32)
    values = (keys & 0xFFFF) - _OFFSET
    first = np.flatnonzero(np.diff(cells, prepend=np.int32(-1)))
    count = np.diff(first, append=len(cells))
    total = np.add.reduceat(values, first)
    scatter = count * np.add.reduceat(values * values, first) - total * total
    return SparseMap(
        cells[first],
        {
            name: total / count,
            f"{name}_std": np.sqrt(scatter / (count * np.maximum(count - 1, 1))),
            f"{name}_min": values[first],
            f"{name}_max": values[first + count - 1],
            f"{name}_median": (values[first + (count - 1) // 2] + values[first + count // 2]) / 2,
            f"{name}_count": count,
        },
    )
