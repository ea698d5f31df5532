"""Cloud Optimized GeoTIFF: a file for each period, with a band for each variable."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from aerozarr.core import times
from aerozarr.core.files import delivering
from aerozarr.errors import AerozarrError, InputError, SettingsError, needs_extra
from aerozarr.output.exporting.describing import as_text, file_attrs
from aerozarr.output.selection import Selection
from aerozarr.output.settings import Choice

_TIME = "{time}"
_STAMPS = {"slot": "%Y%m%dT%H%M%S", "day": "%Y%m%d", "month": "%Y%m"}


def periods(selection: Selection, name: str, path: Path, choice: Choice) -> Selection:
    """Those that the file's name has room for. With no time asked for, that is the latest."""
    if _TIME in str(path) or len(selection.places) == 1:
        return selection
    if choice.spans or choice.time:
        example = path.with_stem(f"{path.stem}-{_TIME}")
        raise SettingsError(
            f"out: a GeoTIFF holds one period, and there are {len(selection.places):,}; "
            f"choose one time, or name them as in {example}"
        )
    if not (latest := selection.latest(name)).places.size:
        raise InputError(f"{selection.name} has no {name} in that area for {selection.period}")
    return latest


def write(
    selection: Selection, names: list[str], path: Path, advance: Callable[[int], None]
) -> list[Path]:
    paths = []
    for place in selection.places:
        stamp = times.instant(selection.bounds[place, 0]).strftime(_STAMPS[selection.unit])
        paths.append(Path(str(path).replace(_TIME, stamp)))
        content = _encode(selection.at(place), names)
        with delivering(paths[-1]) as draft:
            draft.write_bytes(content)
        advance(1)
    return paths


def _encode(one: Selection, names: list[str]) -> bytes:
    """Values are unpacked, since many readers ignore a band's scale."""
    try:
        from rasterio import Affine, MemoryFile
    except ImportError:
        raise AerozarrError(needs_extra("GeoTIFF", "geotiff")) from None
    attrs = [one.data[name].attrs for name in names]
    # float32 holds whole numbers up to 2**24, and a mask of bits may go higher.
    dtype = "float64" if any("flag_masks" in band for band in attrs) else "float32"
    west, _, _, north = one.window.edges
    profile: dict[str, Any] = {
        "driver": "COG",
        "height": one.window.shape[0],
        "width": one.window.shape[1],
        "count": len(names),
        "dtype": dtype,
        "nodata": np.nan,
        "crs": "EPSG:4326",
        "transform": Affine(
            one.window.width, 0, round(west, 10), 0, -one.window.height, round(north, 10)
        ),
        "compress": "deflate",
        "overview_resampling": "nearest" if any("flag_meanings" in b for b in attrs) else "average",
    }
    one.check_size()
    with MemoryFile() as memory:
        with memory.open(**profile) as file:
            file.update_tags(**_tags(file_attrs(one)))
            for band, (name, described) in enumerate(zip(names, attrs, strict=True), 1):
                file.write(one.values(name)[0, ::-1].astype(dtype), band)
                file.set_band_description(band, name)
                file.set_band_unit(band, described.get("units", ""))
                file.update_tags(band, **_tags(described))
        return bytes(memory.read())


def _tags(attrs: dict[Any, Any]) -> dict[str, str]:
    return {key: as_text(value) for key, value in attrs.items() if key != "Conventions"}
