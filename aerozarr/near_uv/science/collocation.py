"""Which OMI pixel each of a lidar's profiles falls in (Torres et al. 2013, section 4.1)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from aerozarr.core.geometry.sun import unit_vector

# The satellites were 7 to 13 minutes apart, and the next orbit comes after 99.
LONGEST_WAIT = 30 * 60
# Of the 39 in a pixel. A track that changes rows leaves about half in each.
FEWEST_PROFILES = 15
NONE = -1
_EARTH_KM = 6371.0
_ALONG_KM = 8.0  # Scans are 13 km apart.
_ACROSS = 0.55  # Of the distance between rows, which grows towards the swath's edge.


class Places(NamedTuple):
    """Degrees, and UTC seconds from 1970; NaN where unknown. A swath has one time a scan."""

    lat: np.ndarray
    lon: np.ndarray
    seconds: np.ndarray


class Collocation(NamedTuple):
    """Each scan's collocated `row`, and each profile's `scan`; NONE where there is none."""

    row: np.ndarray
    scan: np.ndarray


def collocate(swath: Places, track: Places) -> Collocation:
    """A scan's collocated pixel is the one that holds most of the profiles seen at that time."""
    shape = swath.lat.shape
    pixel = _pixel_of(swath, track)
    counts = np.bincount(pixel[pixel != NONE], minlength=swath.lat.size).reshape(shape)
    row = np.where(counts.max(axis=1) >= FEWEST_PROFILES, counts.argmax(axis=1), NONE)
    scan, own_row = np.divmod(pixel, shape[1])
    return Collocation(row, np.where((pixel != NONE) & (own_row == row[scan]), scan, NONE))


def _pixel_of(swath: Places, track: Places) -> np.ndarray:
    """The flat index of the nearest center, if the profile lies within that pixel."""
    centers, shots = (
        _EARTH_KM * unit_vector(one.lat.astype(float), one.lon.astype(float))
        for one in (swath, track)
    )
    to_next_row = np.gradient(centers, axis=1).reshape(-1, 3)
    centers = centers.reshape(-1, 3)
    known, located = (np.flatnonzero(np.isfinite(xyz).all(axis=1)) for xyz in (centers, shots))
    pixel = np.full(len(shots), NONE)
    if not known.size:
        return pixel
    tree = KDTree(centers[known], balanced_tree=False, compact_nodes=False)
    nearest = known[tree.query(shots[located])[1]]
    offset, step = shots[located] - centers[nearest], to_next_row[nearest]
    across = (offset * step).sum(axis=1) / (step * step).sum(axis=1)
    along = np.linalg.norm(offset - across[:, None] * step, axis=1)
    wait = track.seconds[located] - swath.seconds[nearest // swath.lat.shape[1]]
    inside = (np.abs(across) <= _ACROSS) & (along <= _ALONG_KM) & (np.abs(wait) <= LONGEST_WAIT)
    pixel[located[inside]] = nearest[inside]
    return pixel
