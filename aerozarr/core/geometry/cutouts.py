"""The cells of a regular grid that lie in a box or hold a point, and their areas."""

from typing import NamedTuple

import numpy as np

from aerozarr.errors import SettingsError

Box = tuple[float, float, float, float]
_SNAP = 1e-6  # Of a cell: an edge this near a cell's edge is on it.


class Window(NamedTuple):
    """Some `rows` and `columns` of a stored map. Centers ascend, `lon` past 180 if need be."""

    rows: np.ndarray
    columns: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    height: float  # Of a cell, in degrees.
    width: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def edges(self) -> Box:
        """West, south, east and north, with east above west."""
        wide, tall = self.width / 2, self.height / 2
        return self.lon[0] - wide, self.lat[0] - tall, self.lon[-1] + wide, self.lat[-1] + tall

    def take(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> "Window":
        """Some adjacent rows and columns. Around the globe, the first column follows the last."""
        lon = np.unwrap(self.lon[columns], period=360)
        lon = np.round(lon - 360 * np.floor((lon[:1] + 180) / 360), 10)
        return Window(self.rows[rows], self.columns[columns], self.lat[rows], lon, *self[4:])

    def within(self, box: Box) -> "Window":
        """The cells that a box (west, south, east, north) touches, which may be none."""
        west, south, _, north = box
        reach = self.height * (0.5 - _SNAP)
        rows = np.flatnonzero((self.lat + reach > south) & (self.lat - reach < north))
        columns = np.flatnonzero(self._overlap(box) > _SNAP * self.width)
        if len(columns) < len(self.columns) or self.wraps:
            eastward = (self.lon[columns] + self.width * (0.5 - _SNAP) - west) % 360
            columns = columns[np.argsort(eastward)]
        cut = self.take(rows, columns)
        if not np.allclose(np.diff(cut.lon), self.width):
            raise SettingsError("bbox: it meets both ends of the grid; the order is W S E N")
        return cut

    @property
    def wraps(self) -> bool:
        return bool(np.isclose(len(self.columns) * self.width, 360))

    def areas(self, box: Box | None = None) -> np.ndarray:
        """Each cell's area on the unit sphere, (sin φ₂ − sin φ₁) Δλ, or its part's in a box."""
        _, south, _, north = box = box or self.edges
        low, high = (np.clip(self.lat + s * self.height / 2, south, north) for s in (-1, 1))
        bands = np.sin(np.radians(high)) - np.sin(np.radians(low))
        return np.outer(bands, np.radians(self._overlap(box)))

    def _overlap(self, box: Box) -> np.ndarray:
        """The degrees of each column that lie between a box's west and east."""
        span = (box[2] - box[0]) % 360 or 360
        begins = (self.lon - self.width / 2 - box[0]) % 360 - np.array([[0], [360]])
        inside = np.clip(begins + self.width, 0, span) - np.clip(begins, 0, span)
        return np.asarray(inside.sum(axis=0))

    def locate(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of the cell [low, high) that holds each point; −1 outside."""
        west, south, _, _ = self.edges
        # The north pole is in the top row.
        row = np.floor((np.minimum(lat, 90 - self.height / 2) - south) / self.height + 1e-9)
        column = np.floor((lon - west + 1e-9 * self.width) % 360 / self.width)
        inside = (row >= 0) & (row < len(self.rows)) & (column < len(self.columns))
        return np.where(inside, row, -1).astype(int), np.where(inside, column, -1).astype(int)

    def around(self, filled: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the least frame that holds some cells, with a margin in degrees.

        On the globe it leaves out the widest empty stretch of longitude, unless that is narrow.
        """
        rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
        (tall, wide), first, last = self.shape, columns[0], columns[-1]
        up, across = int(margin / self.height), int(margin / self.width)
        frame = np.arange(max(first - across, 0), min(last + across + 1, wide))
        if self.wraps:
            gaps = np.diff(columns, append=first + wide)
            widest = int(gaps.argmax())
            length = wide - gaps[widest] + 1 + 2 * across
            begin = columns[(widest + 1) % len(columns)] - across
            frame = np.arange(wide) if length > 0.9 * wide else (begin + np.arange(length)) % wide
        return np.arange(max(rows[0] - up, 0), min(rows[-1] + up + 1, tall)), frame
