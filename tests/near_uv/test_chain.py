"""From lidar and radiances to Table 1, through every file that the commands hand one another."""

import numpy as np
import pandas as pd

import aerozarr as az
from aerozarr.simulate import caliop
from aerozarr.simulate.omi import omi_swath, seconds_of, write_omaeruv

ROW = 36


def test_the_lidars_heights_improve_the_retrieval_of_high_smoke(tmp_path):
    """The smoke lies at 4 km, where the standard assumption puts it at 3."""
    scene = az.simulate.near_uv_scene()
    swath = omi_swath(seconds_of(scene).min(), 5.0, scene.sizes["scan"])
    for name in set(swath.data_vars) & set(scene.data_vars) - {"layer_height"}:
        swath[name].values[:] = scene[name].values
    swath.aerosol_index.values[:] = 2 * (scene.true_aerosol_type == az.near_uv.AerosolType.SMOKE)
    scans = np.flatnonzero(abs(swath.lat.values[:, ROW] + 10) < 3)
    swath, scene = swath.isel(scan=scans), scene.isel(scan=scans)
    layers = caliop.layer(0.004, scene.true_layer_height.values[:, ROW], 0.2, 0.2)
    profiles = caliop.attenuated(layers, 0.0).repeat(caliop.PROFILES_A_SCAN, axis=0)
    lidar = caliop.lidar_track(swath, ROW).assign(backscatter=(("profile", "altitude"), profiles))
    orbit = write_omaeruv(tmp_path, swath)
    az.near_uv.heights([orbit, caliop.write_caliop(tmp_path, lidar)], tmp_path / "heights")

    cubes = []
    for name, heights in (("standard", None), ("caliop", tmp_path / "heights")):
        az.near_uv.retrieve_files(orbit, tmp_path / name, heights=heights)
        cubes.append(tmp_path / f"{name}.zarr")
        az.build(tmp_path / name, cubes[-1], bbox=(0, -15, 20, -5), quality="all", workers=1)
    at = np.s_[5:-5:5, ROW]
    ground = pd.DataFrame(
        {name: swath[name].values[at] for name in ("lat", "lon")}
        | {"time": np.datetime64("2007-08-12T13:15"), "aod550": scene.true_aod550.values[at]}
    )
    ground["site"] = [f"Site {number}" for number in ground.index]
    found = az.near_uv.compare_heights(*cubes, ground, workers=1)
    overall = found.table.iloc[0]
    assert (overall.n, overall.q10_climatology) == (len(ground), 100)
    assert overall.rmse_climatology < overall.rmse_standard / 2
