"""A scene's surface reflectance, with AOD from a cube."""

import os
import uuid
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.files import scratch_beside
from aerozarr.core.settings import takes
from aerozarr.engine.job import Plan, Session, job
from aerozarr.engine.runner import run
from aerozarr.errors import InputError, SettingsError, redact
from aerozarr.smac import arrays, output
from aerozarr.smac.coefficients import load_coefficients
from aerozarr.smac.lookup import choose_group, look_up
from aerozarr.smac.output import Correction
from aerozarr.smac.pieces import computed_in_pieces
from aerozarr.smac.scenes import AnyScene, Inputs, find_inputs, open_scene
from aerozarr.smac.science.coefficients import Coefficients
from aerozarr.smac.science.reflectance import Flag
from aerozarr.smac.settings import CorrectSettings
from aerozarr.store import citations as credits
from aerozarr.store.reader import AnyCube, View
from aerozarr.store.schema import SIMULATED
from aerozarr.store.views import CubeView
from aerozarr.version import __version__

_AOD_ATTRS = {
    "aod": {"long_name": "aerosol optical depth at 550 nm, as used", "units": "1"},
    "aod_uncertainty": {"long_name": "uncertainty of aod550 (one sigma)", "units": "1"},
}
_PLACE_ATTRS = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "time": {"standard_name": "time"},
}


@takes(CorrectSettings)
def correct(
    scene: AnyScene, cube: AnyCube, out: str | os.PathLike[str], **settings: Any
) -> Correction:
    """Write a scene's surface reflectance, with AOD from a cube. This is `aerozarr smac correct`.

    `scene` is a netCDF file, a Zarr store or a Dataset, of a swath or a grid. `out` ends in .nc or
    .zarr. The setting `coefficients` is needed, one for each `reflectance`. `group` chooses among
    the cube's groups, and `missing_aod` is the AOD to use where it has none; by default the result
    is NaN there. `sza`, `saa`, `vza`, `vaa`, `pressure`, `elevation`, `ozone`, `water_vapor`,
    `lat`, `lon` and `time` each take a variable's name or one value.
    """
    return run(correct_job, settings, scene=scene, cube=cube, out=out)


@job(CorrectSettings)
def correct_job(options: CorrectSettings, _: Session) -> Plan[Correction]:
    scene = options.scene
    if len(options.coefficients) != max(len(options.reflectance), 1):
        raise SettingsError(
            "coefficients: give one file or band, such as 'NOAA-18 VIS continental', for each "
            "reflectance, in the same order"
        )
    target = output.check_target(options.out)
    bands = [load_coefficients(one, options.cache) for one in options.coefficients]
    views = CubeView.of(options.cube)
    group = choose_group(views.groups, options.group)
    view = views.groups[group]
    name = "the scene" if isinstance(scene, xr.Dataset) else redact(os.fspath(scene))
    with open_scene(scene) as dataset:
        try:
            inputs = find_inputs(dataset, options, view.axis.step)
            result = _corrected(inputs, bands, view, options.missing_aod)
            result = _placed(result, dataset, inputs)
            made_up = "simulated" in dataset.attrs or any(band.simulated for band in bands)
            facts = {"aod": f"{group} of {views.name}", **inputs.origins}
            facts["missing_aod"] = (
                "nan" if options.missing_aod is None else f"{options.missing_aod:g}"
            )
            result.attrs = _attrs(name, facts, made_up or "simulated" in view.attrs)
            reads = {*views.sources, *filter(None, [dataset.encoding.get("source")])}
            with output.explained(target), scratch_beside(target) as folder:
                result = yield from computed_in_pieces(result, folder, "Correcting", reads)
                output.write(result, target)
        except InputError as error:
            raise type(error)(f"{name}: {error}") from None
        summary = output.summarize(target, facts)
        summary.warnings += _cautions(summary, group, view, inputs)
    return summary


class _Lookup:
    """It has a token of its own, since to make one Dask would read all of a lazy tree."""

    def __init__(self, view: View, name: str) -> None:
        self._look_up, self._token = partial(look_up, view, name), uuid.uuid4().hex

    def __call__(self, *place: np.ndarray) -> np.ndarray:
        return self._look_up(*place)

    def __dask_tokenize__(self) -> str:
        return self._token


def _corrected(
    inputs: Inputs, bands: list[Coefficients], view: View, fallback: float | None
) -> xr.Dataset:
    found = {
        name: xr.apply_ufunc(
            _Lookup(view, name),
            *inputs.place.values(),
            dask="parallelized",
            output_dtypes=[float],
            keep_attrs=False,
        ).assign_attrs(attrs)
        for name, attrs in _AOD_ATTRS.items()
        if name in view.variables
    }
    lacking = found["aod"].isnull()
    aod = found["aod"] if fallback is None else found["aod"].fillna(fallback)
    variables = {"aod550": aod.assign_attrs(_AOD_ATTRS["aod"])}
    if (sigma := found.get("aod_uncertainty")) is not None:
        variables["aod550_uncertainty"] = sigma
    given = inputs.conditions | {"aod550": aod}
    for (name, r_toa), band in zip(inputs.bands.items(), bands, strict=True):
        surface = arrays.surface_reflectance(r_toa, band, **given)
        flag = arrays.quality_flag(surface, sza=given["sza"], vza=given["vza"], aod550=aod)
        companions = [flag.copy(data=(flag | lacking * np.uint8(Flag.NO_AOD)).data)]
        if sigma is not None:
            spread = arrays.surface_uncertainty(band, r_toa=r_toa, aod_uncertainty=sigma, **given)
            companions.append(spread.assign_attrs(comment="one sigma, from the AOD alone"))
        suffix = f"_{name}" * (len(bands) > 1)
        surface.attrs["ancillary_variables"] = " ".join(f"{c.name}{suffix}" for c in companions)
        variables |= {f"{one.name}{suffix}": one for one in (surface, *companions)}
    return xr.Dataset(variables).transpose(*r_toa.dims, ...)


def _placed(result: xr.Dataset, scene: xr.Dataset, inputs: Inputs) -> xr.Dataset:
    """With the coordinates of the scene's dimensions, and each pixel's place and time."""
    coords = {dim: scene[dim].variable for dim in result.dims if dim in scene.coords}
    for role, array in inputs.place.items():
        name = inputs.origins[role] if inputs.origins[role] in scene.variables else role
        coords[name] = xr.Variable(array.dims, array.data, _PLACE_ATTRS[role])
    result = result.assign_coords(coords).drop_encoding()
    for coordinate in result.coords.values():
        coordinate.attrs.pop("bounds", None)
    return result


def _attrs(scene: str, facts: dict[str, str], simulated: bool) -> dict[str, str]:
    return {
        "title": output.TITLE,
        "Conventions": "CF-1.11",
        "source": f"aerozarr {__version__}, from {scene}",
        "references": credits.RAHMAN,
        **{f"smac_{name}": text for name, text in facts.items()},
        **({"simulated": SIMULATED} if simulated else {}),
    }


def _cautions(summary: Correction, group: str, view: View, inputs: Inputs) -> Iterator[str]:
    if all(counts["no_aod"] == counts["pixels"] for counts in summary.counts.values()):
        ends: Any = view.axis.start_of(view.periods[[0, -1]] + [0, 1]) if view.periods.size else []
        when = inputs.place["time"].compute(scheduler="synchronous")
        yield (
            f"No pixel found an AOD. The scene begins at {str(when.min().values)[:16]}; {group} "
            f"holds {' to '.join(map(times.spell, ends)) or 'no period'} in the box "
            f"{' '.join(f'{edge:g}' for edge in view.grid.bbox)} (W S E N)."
        )
    if view.dirty.size:
        yield f"Periods marked dirty in {group} ({view.dirty.size:,}) count as having no AOD."
