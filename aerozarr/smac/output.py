"""Writing a corrected scene, and saying what it holds."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import dask
import numpy as np
import xarray as xr

from aerozarr.core.files import delivering, draft_of, naming, report_folder
from aerozarr.engine.result import Result
from aerozarr.errors import AerozarrError, InputError, SettingsError, cause_of, redact
from aerozarr.smac.scenes import open_scene
from aerozarr.smac.science.reflectance import Flag

TITLE = "Surface reflectance by SMAC"

_WORDS = {
    "good": "with no flag",
    "high_aod": "under an AOD above 1",
    "high_zenith": "at a zenith above 70°",
    "out_of_range": "outside 0 to 1",
    "no_result": "with no result",
    "no_aod": "with no AOD in the cube",
}


@dataclass(repr=False)
class Correction(Result):
    """The outcome of `az.smac.correct`. `counts` has each band's pixels, by flag."""

    out: Path
    inputs: dict[str, str]
    counts: dict[str, dict[str, int]]

    def _data(self) -> dict[str, Any]:
        return asdict(self) | {"out": str(self.out)}

    def _lines(self) -> list[str]:
        lines = [f"Wrote {self.out}" + " (simulated data, not observations)" * self.simulated]
        lines += [f"  {name:<12}  {text}" for name, text in self.inputs.items()]
        for band, counts in self.counts.items():
            shares = (
                f"{100 * counts[name] / counts['pixels']:.3g}% {words}"
                for name, words in _WORDS.items()
                if counts[name] or name == "good"
            )
            lines.append(f"{band}: {counts['pixels']:,} pixels, {', '.join(shares)}")
        return lines


def check_target(out: str | os.PathLike[str]) -> Path:
    """Only an earlier result is ever replaced."""
    target = Path(out).expanduser()
    if "://" in os.fspath(out) or target.suffix.lower() not in (".nc", ".zarr"):
        raise SettingsError(f"out: {redact(str(out))!r} is not a local path ending in .nc or .zarr")
    if target.exists() and not _is_a_result(target):
        raise InputError(f"{target} exists and is no result of `smac correct`; choose another name")
    report_folder(target.parent)
    return target


def _is_a_result(path: Path) -> bool:
    with suppress(InputError), open_scene(path) as dataset:
        return dataset.attrs.get("title") == TITLE and "smac_aod" in dataset.attrs
    return False


def write(result: xr.Dataset, target: Path) -> None:
    """Chunk by chunk, under a draft name."""
    encoding: dict[Any, dict[str, Any]] = {
        name: {"dtype": "float32"} if array.dtype.kind == "f" else {}
        for name, array in result.data_vars.items()
    }
    writer = _write_zarr if target.suffix.lower() == ".zarr" else _write_netcdf
    writer(result, target, encoding)


@contextmanager
def explained(target: Path) -> Iterator[None]:
    try:
        yield
    except AerozarrError:
        raise
    except (RuntimeError, ValueError) as error:  # What the codecs make of a damaged chunk.
        raise InputError(f"it cannot be read, or {target} written: {cause_of(error)}") from error


def _write_netcdf(result: xr.Dataset, target: Path, encoding: dict[Any, dict[str, Any]]) -> None:
    packed = {name: one | {"zlib": True, "complevel": 1} for name, one in encoding.items()}
    # HDF5 takes one thread at a time.
    with delivering(target) as draft, dask.config.set(scheduler="synchronous"):
        result.to_netcdf(draft, engine="netcdf4", encoding=packed)


def _write_zarr(result: xr.Dataset, target: Path, encoding: dict[Any, dict[str, Any]]) -> None:
    for array in result.data_vars.values():
        array.attrs |= {k: v.tolist() for k, v in array.attrs.items() if np.ndim(v)}
    draft = draft_of(target)
    try:
        with naming(target), dask.config.set(scheduler="threads"), catch_warnings():
            filterwarnings("ignore", "Consolidated metadata")  # xarray warns without it.
            result.to_zarr(draft, encoding=encoding, zarr_format=3, consolidated=True)
            shutil.rmtree(target, ignore_errors=True)
            draft.replace(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def summarize(target: Path, inputs: dict[str, str]) -> Correction:
    """From the file as written, so that nothing is worked out twice."""
    counts, warnings = {}, []
    with open_scene(target) as written, dask.config.set(scheduler="synchronous"):
        dataset = written.chunk("auto")
        for name, surface in dataset.filter_by_attrs(long_name="surface reflectance").items():
            flag = dataset[str(name).replace("surface_reflectance", "quality_flag", 1)]
            masks = {"good": flag == 0} | {str(f.name).lower(): flag & f.value > 0 for f in Flag}
            sums = xr.Dataset(masks).sum().compute()
            counts[str(name)] = {"pixels": surface.size} | {n: int(sums[n]) for n in masks}
        if "aod550_uncertainty" in dataset and not dataset["aod550_uncertainty"].count().compute():
            warnings.append(
                "The cube gives no uncertainty at these pixels, so the result has none."
            )
        return Correction(
            target, inputs, counts, simulated="simulated" in dataset.attrs, warnings=warnings
        )
