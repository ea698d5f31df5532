"""A color scale and a label for any variable, from its attributes and its values."""

import math
import textwrap
from collections.abc import Iterable
from typing import Literal

import numpy as np
from matplotlib.colors import ListedColormap

from aerozarr.errors import SettingsError
from aerozarr.output import style
from aerozarr.output.maps import Scale
from aerozarr.output.selection import Selection

_ROUND = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_BEYOND = 0.5  # Percent.
_FEW = 12
_LEAST_TOP = 0.2  # Of AOD. Below it, a clean day's noise would look like a plume.
_CLASS_COLORS = {"smoke": style.VERMILION, "dust": "#F0E442", "sulfate": style.BLUE}
_PALETTE = (*style.PALETTE, "#F0E442", "black")


def label(selection: Selection, name: str, width: int = 48) -> str:
    """What a variable is, and its units."""
    attrs = selection.data[name].attrs
    words, units = attrs.get("long_name", name), attrs.get("units", "1")
    words = words if len(words) <= width else words.partition(", ")[0]
    is_count = selection.data[name].dtype.kind != "f"
    shown = "" if is_count else " (unitless)" if units == "1" else f" ({units})"
    return textwrap.fill(words[:1].upper() + words[1:] + shown, width)


def class_colors(classes: Iterable[str]) -> list[str]:
    return [_CLASS_COLORS.get(c, _PALETTE[n % len(_PALETTE)]) for n, c in enumerate(classes)]


def check_drawable(selection: Selection, name: str) -> None:
    if "flag_masks" in selection.data[name].attrs:
        raise SettingsError(f"variable: {name} is a mask of bits, with no scale; try sensor_count")


def ranks(selection: Selection, name: str, values: np.ndarray) -> np.ndarray:
    """Values as a scale takes them: a class becomes its place among the classes."""
    if not (classes := selection.classes(name)):
        return values
    return np.select([values == value for value in classes], list(range(len(classes))), np.nan)


def limits(values: np.ndarray) -> np.ndarray:
    """The range of all but the highest and the lowest half percent; empty if there is no value."""
    known = values[np.isfinite(values)]
    if not known.size:
        return known
    is_small_count = known.max() <= _FEW and not (known % 1).any()
    return np.percentile(known, [0, 100] if is_small_count else [_BEYOND, 100 - _BEYOND])


def scale_for(
    selection: Selection, name: str, ranges: list[np.ndarray], low: float | None, high: float | None
) -> Scale:
    """Round limits around the `limits` of some maps. AOD and counts begin at zero."""
    words = label(selection, name)
    if classes := tuple(meaning.replace("_", " ") for meaning in selection.classes(name).values()):
        colors = ListedColormap(class_colors(classes))
        return Scale(-0.5, len(classes) - 0.5, words, colors, "neither", classes)
    least, most = (float(pick(np.concatenate(ranges))) for pick in (np.min, np.max))
    is_count = selection.data[name].dtype.kind != "f"
    from_zero = is_count or name.startswith("aod")
    top = _rounded_up(max(most, 1 if is_count else _LEAST_TOP) if from_zero else most)
    top = math.ceil(top) if is_count else top
    bottom = 0.0 if from_zero else -_rounded_up(-least)
    if high is None:
        high = top if top > (floor := bottom if low is None else low) else floor + (abs(floor) or 1)
    if low is None:
        low = bottom if bottom < high else high - (abs(high) or 1)
    extend: Literal["max", "both"] = "max" if from_zero and low <= 0 else "both"
    return Scale(low, high, words, extend=extend, whole=is_count)


def _rounded_up(value: float) -> float:
    if not value:
        return 0.0
    unit = 10.0 ** math.floor(math.log10(abs(value)))
    steps = np.sort(math.copysign(unit, value) * _ROUND)
    return float(f"{steps[steps >= value - 1e-9 * unit][0]:.3g}")
