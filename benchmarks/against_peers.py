"""Files to cube, against pyresample, the floor, HARP and netCDF."""

import shutil
import subprocess

import netCDF4
import numpy as np
import xarray as xr

from aerozarr.products.formats import open_file
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from benchmarks import peers, workloads
from benchmarks.harness import SkipError, build, figure, fresh, in_turns, ratio, timed

WORKLOADS = {"simulated day": workloads.day, "real files": workloads.real}


def _each_workload():
    for name, files in WORKLOADS.items():
        yield name, files()


def _check_agreement(ours, theirs):
    """Every variable agrees to its last stored digit, but for pixels on the edge of a cell."""
    for group in (path.name for path in theirs.iterdir() if path.is_dir()):
        expected = xr.open_zarr(theirs, group=group, consolidated=False, chunks=None)
        expected = expected.isel(time=slice(None, None, 3)).drop_vars("sensors", errors="ignore")
        got = xr.open_zarr(ours, group=group, chunks=None).sel(time=expected.time)
        cells = int(expected.aod.count())
        for name, values in expected.items():
            step = 1.01 * values.encoding.get("scale_factor", 0)
            differing = ~np.isclose(got[name].values, values.values, 0, step, equal_nan=True)
            assert differing.sum() <= 0.01 * cells, (group, name, differing.sum(), cells)


def pyresample():
    """Files to cube on one core, binned by center"""
    for name, files in _each_workload():
        peers.with_pyresample(files[:: len(files) // 16], fresh("theirs"))
        build(files, ours := fresh("ours"), method="center")
        theirs, mine = in_turns(
            lambda files=files: timed(peers.with_pyresample, files, fresh("theirs")),
            lambda files=files: build(files, fresh("ours"), method="center"),
        )
        _check_agreement(ours, ours.with_name("theirs"))
        ratio(f"pyresample / aerozarr, {name}", theirs, mine, least=5)


def _compressing(cube):
    """The seconds that it takes only to compress a cube's chunks."""
    opened, seconds = Cube.open(Store.at(cube)), 0.0
    for array in (a for name in opened.names for a in opened.group(name).maps.values()):
        for key in opened.store.keys(f"{array.path}/c"):
            chunks = array.split(opened.store.get(key)).values()
            seconds += sum(timed(array.encode, array.decode(chunk)) for chunk in chunks)
    return seconds


def _decode_as_aerozarr_does(path):
    with open_file(str(path)) as file:
        names = ("AOD", "DQF") if path.name.startswith("OR_") else peers.DARK_TARGET
        first, *rest = peers.MODIS if path.name.startswith("M") else names
        if file.read(first).stored.max() > -9999:
            for name in rest:
                file.read(name)


def floor():
    """Against only decoding the variables and compressing the chunks that have data"""
    for name, files in _each_workload():
        build(files, cube := fresh("floor"))

        def only(decode, files=files, cube=cube):
            return lambda: timed(lambda: all(decode(f) or True for f in files)) + _compressing(cube)

        ours, ordinary, kept, own = in_turns(
            lambda files=files: build(files, fresh("ours")),
            only(lambda path: peers.stored_arrays(path, keep_disks=False)),
            only(peers.stored_arrays),
            only(_decode_as_aerozarr_does),
        )
        ratio(f"aerozarr / floor by netCDF4 and pyhdf, {name}", ours, ordinary, most=1.5)
        if name != "real files":
            ratio("  the same, decoding each disk's geolocation only once", ours, kept, most=1.5)
        ratio("  the same, by aerozarr's own quicker decoders", ours, own)


def _write_for_harp(scan, path):
    """The valid pixels with their corners, uncompressed: HARP is spared all decoding."""
    with netCDF4.Dataset(scan) as file:
        valid, aod = file["DQF"][:].filled(3) <= 1, file["AOD"][:]
        centers = peers.fixed_grid(file)[:2]
    data = {"aerosol_optical_depth": ("time", np.asarray(aod[valid], float), {"units": ""})}
    for name, unit, values in zip(
        ("latitude", "longitude"), ("north", "east"), centers, strict=True
    ):
        padded = np.pad(values, 1, "reflect", reflect_type="odd")
        c = (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4
        ring = np.stack(
            [c[:-1, :-1][valid], c[1:, :-1][valid], c[1:, 1:][valid], c[:-1, 1:][valid]], -1
        )
        data[f"{name}_bounds"] = ("time", "independent_4"), ring, {"units": f"degree_{unit}"}
    product = xr.Dataset(data, attrs={"Conventions": "HARP-1.0"})
    product.to_netcdf(
        path, format="NETCDF3_64BIT", encoding={n: {"_FillValue": None} for n in data}
    )


def harp():
    """Area weighting of one real ABI scan"""
    if not shutil.which("harpconvert"):
        raise SkipError("harpconvert is not installed (Debian's package harp)")
    scan = next(path for path in workloads.real() if "M6_G16" in path.name)
    (folder := fresh("harp")).mkdir()
    _write_for_harp(scan, folder / "in.nc")
    command = ["harpconvert", "-a", "bin_spatial(721,-90,0.25,1441,-180,0.25)", "in.nc", "out.nc"]
    build(scan, cube := fresh("ours"), method="area")
    theirs, ours = in_turns(
        lambda: timed(subprocess.run, command, cwd=folder, check=True),
        lambda: build(scan, fresh("ours"), method="area"),
        rounds=7,
    )
    expected = xr.load_dataset(folder / "out.nc").aerosol_optical_depth.values[0]
    got = xr.open_zarr(cube, group="merged").aod.values[-1]
    assert (~np.isclose(got, expected, 0, 1e-3, equal_nan=True)).sum() < 0.002 * np.isfinite(
        got
    ).sum()
    ratio("harpconvert / aerozarr", theirs, ours, least=5)


def size():
    """Bytes stored, against netCDF with zlib at level 4 and shuffle, one file a slot"""
    for name, files in _each_workload():
        build(files, cube := fresh("ours"))
        tree = xr.open_datatree(cube, engine="zarr", chunks=None, mask_and_scale=False)
        (path := fresh("netcdf") / "slot.nc").parent.mkdir()
        theirs = 0
        for slot in np.flatnonzero(tree["merged"].processed):
            with netCDF4.Dataset(path, "w") as file:
                file.createDimension("lat", 720)
                file.createDimension("lon", 1440)
                for group in (node for node in tree.children.values() if node.processed[slot]):
                    for key, values in group.dataset.drop_vars("processed").items():
                        stored = (f"{group.name}_{key}", values.dtype.name, ("lat", "lon"), "zlib")
                        file.createVariable(*stored, complevel=4)[:] = values[slot].values
            theirs += path.stat().st_size
        ours = sum(path.stat().st_size for path in cube.rglob("*") if path.is_file())
        detail = f"({ours / 1e6:.3g} MB / {theirs / 1e6:.3g} MB)"
        figure(f"cube / netCDF, {name}", ours / theirs, detail, most=1)
