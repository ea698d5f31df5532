from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.gridding.xaerdt_layout import SENSORS
from tests.support.cubes import open_group
from tests.support.looks import planted, tree


def cube_of(extract, family, quality):
    """The sensors of NASA's own file at its sites, and a `merged` that holds no value."""
    settings = {"cell": (0.25, 0.25), "start": "2022-12-31T20:30", "step": "30min"}
    groups = {"merged": planted({"aod": np.full((1, 720, 1440), np.nan)}, **settings)}
    groups["merged"].attrs |= {"quality": quality, "method": "center"}
    for sensor in SENSORS:
        columns = {"aod": "Mean", "aod_std": "STD", "aod_count": "Pixels"}
        columns = {name: f"AOD_{family}_550_{sensor}_{end}" for name, end in columns.items()}
        columns |= {"sensor_zenith": f"Sensor_Zenith_{sensor}"}
        columns |= {"scattering_angle": f"Scattering_Angle_{sensor}"}
        if (extract[columns["aod_count"]] >= 0).any():
            maps = {name: np.full((1, 720, 1440), np.nan, "float32") for name in columns}
            for name, column in columns.items():
                maps[name][0, extract.NGP_lat, extract.NGP_lon] = extract[column].replace(
                    -9999, np.nan
                )
            groups[sensor.lower()] = planted(maps, **settings)
    return tree(**groups)


def test_nasas_sensors_give_back_nasas_file(data, tmp_path):
    (real,) = (data / "level3" / "XAERDT_L3_site_extract").iterdir()
    extract = pd.read_csv(real)
    filtered, every = (
        cube_of(extract, "FilteredQA", "recommended"),
        cube_of(extract, "AllQA", "all"),
    )
    summary = az.export(filtered, tmp_path, format="xaerdt", all_qa=every)
    assert (summary.warnings, Path(summary.files[0]).name[:43]) == ([], real.name[:43])
    fields = list(extract.columns[4:-4])
    with netCDF4.Dataset(summary.files[0]) as file:
        assert sorted(file.variables) == sorted([*fields, "time", "lat", "lon", "sensors"])
        assert {n: len(d) for n, d in file.dimensions.items()} == {
            "time": 1,
            "lat": 720,
            "lon": 1440,
            "sensor": 8,
        }
        assert (file["lat"][0], file["lon"][0], file["time"][0]) == (-89.875, -179.875, 0)
        assert file["time"].units == "minutes since 2022-12-31 20:30:00"
        ours = {
            name: file[name][:][:, extract.NGP_lat, extract.NGP_lon].filled(-9999)
            for name in fields
        }
    assert (ours.pop("Topographic_Altitude") == -9999).all()
    assert (ours.pop("Land_Sea_Mask") == extract.Land_Sea_Mask.to_numpy()).mean() > 0.95
    assert abs(ours.pop("Solar_Zenith_Angle") - extract.Solar_Zenith_Angle.to_numpy()).max() < 0.2
    for name, values in ours.items():
        if name.endswith("Weighting"):
            theirs = np.array([text.strip("[]").split() for text in extract[name]], int).T
        else:
            theirs = extract[name].to_numpy()[None]
        # NASA merges the sensors before it rounds them.
        rounding = 0.001 * name.endswith(("LEOGEO_Mean", "LEOGEO_STD"))
        np.testing.assert_allclose(values, theirs, rtol=0, atol=rounding + 1e-9, err_msg=name)


def test_a_region_takes_its_place_on_the_globe_and_a_second_run_replaces_the_first(
    pacific, tmp_path
):
    (first,) = az.export(pacific, tmp_path, format="xaerdt", time="2020-01-01T23:00").files
    Path(first).rename(f"{first[:-16]}2021001000000.nc")
    summary = az.export(pacific, tmp_path, format="xaerdt", end="2020-01-01")
    assert list(map(str, tmp_path.iterdir())) == summary.files
    assert "only the fields AOD_FilteredQA_550_*" in summary.warnings[0]
    merged = open_group(pacific, "merged").sel(time=["2020-01-01T23:00"])
    with xr.open_dataset(summary.files[0]) as file:
        assert file.AOD_FilteredQA_550_LEOGEO_Mean.count() == merged.aod.count()
        assert not file.AOD_AllQA_550_LEOGEO_Mean.count()
        assert "MOD04_L2" in file.source
        part = file.sel(time=merged.time, lat=merged.lat, lon=(merged.lon.values + 180) % 360 - 180)
        for name, end in {"aod": "Mean", "aod_std": "STD", "pixel_count": "TotalPixels"}.items():
            np.testing.assert_array_equal(part[f"AOD_FilteredQA_550_LEOGEO_{end}"], merged[name])


def test_a_file_of_others_and_another_grid_are_refused(pacific, tmp_path):
    theirs = tmp_path / "XAERDT_L3_MEASURES_QD_HH.A2020001.2300.001.2024316153136.nc"
    netCDF4.Dataset(theirs, "w").close()
    with pytest.raises(az.AerozarrError, match="is in the way"):
        az.export(pacific, tmp_path, format="xaerdt")
    with pytest.raises(az.AerozarrError, match="all_qa quality all"):
        az.export(pacific, tmp_path, format="xaerdt", all_qa=pacific)
    with pytest.raises(az.AerozarrError, match=r"has 1\.0° and 30min"):
        az.export(az.grid(pacific.with_name("in"), resolution=1), tmp_path, format="xaerdt")
    assert list(tmp_path.iterdir()) == [theirs]
