"""Whether a cube, at any moment, holds all that it claims to."""

import json

import fsspec
import numpy as np
import xarray as xr
import zarr

import aerozarr as az

PARTIAL, COMPLETE, DIRTY = 2, 3, 4


def _ledger(cube, sensor):
    fs, root = fsspec.core.url_to_fs(str(cube), use_listings_cache=False)
    paths = fs.glob(f"{root}/{sensor}/processed/ledger/2*.json")
    return {t: entry for path in paths for t, entry in json.loads(fs.cat_file(path)).items()}


class Auditor:
    """Holds every slot that is not dirty against the granules that its ledger entry names."""

    def __init__(self, **settings):
        self._settings, self._gridded = settings, {}

    def _expected(self, sensor, urls):
        if urls not in self._gridded:
            slot = az.grid(urls, **self._settings)[sensor].dataset.isel(time=-1).load()
            self._gridded[urls] = slot
        return self._gridded[urls]

    def audit(self, cube):
        """Return the (sensor, time) of the slots that are complete, with their granules."""
        az.open_cube(cube).load()  # It hides dirty values, on which a clean merge may still rest.
        tree, complete = xr.open_datatree(str(cube), engine="zarr").load(), {}
        assert zarr.open_group(str(cube), mode="r").attrs["aerozarr_format"] == 1
        sensors = [name for name in tree.children if name not in ("merged", "daily", "monthly")]
        for node in tree.subtree:
            if "time" in node.coords:
                assert (node.time.values > np.datetime64("2000")).all()
                np.testing.assert_array_equal(node.time[1:], node.time_bnds[:-1, 1])
        for sensor in sensors:
            group, entries = tree[sensor].dataset, _ledger(cube, sensor)
            assert group.aod[group.processed.values < PARTIAL].isnull().all()
            for position in np.flatnonzero(np.isin(group.processed, (PARTIAL, COMPLETE))):
                slot = group.isel(time=position)
                start = f"{np.datetime_as_string(slot.time.values, 's')}Z"
                urls = tuple(r["url"] for r in entries[start]["granules"] if r["state"] == "used")
                self._check_slot(sensor, slot, urls)
                if slot.processed == COMPLETE:
                    complete[sensor, start] = urls
        if sensors:
            _check_merge(tree, sensors)
            _check_days(tree)
        return complete

    def _check_slot(self, sensor, slot, urls):
        if not urls:
            assert slot.aod.isnull().all()
            return
        for name, expected in self._expected(sensor, urls).drop_vars("processed").items():
            np.testing.assert_array_equal(slot[name], expected, err_msg=f"{sensor}/{name}")


def _check_merge(tree, sensors):
    clean = tree["merged"].processed.values != DIRTY
    aod = np.stack([tree[sensor].aod.values[clean] for sensor in sensors])
    count = np.isfinite(aod).sum(axis=0)
    np.testing.assert_array_equal(tree["merged"].sensor_count[clean], count)
    mean = np.nansum(aod, axis=0) / np.where(count, count, np.nan)
    np.testing.assert_allclose(tree["merged"].aod[clean], mean, atol=5.01e-4)


def _check_days(tree):
    for name, daily in tree["daily"].children.items() if "daily" in tree.children else ():
        for day in daily.time.values[np.isin(daily.processed, (PARTIAL, COMPLETE))]:
            slots = tree[name].dataset.sel(time=np.datetime_as_string(day, "D"))
            if not (slots.processed == DIRTY).any():
                np.testing.assert_array_equal(
                    daily.aod_count.sel(time=day), slots.aod.count("time")
                )
                np.testing.assert_array_equal(daily.aod_max.sel(time=day), slots.aod.max("time"))
