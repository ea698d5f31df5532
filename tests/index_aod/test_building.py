import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import ICE, WATER
from aerozarr.errors import CubeError, InputError, SettingsError
from aerozarr.index_aod.science.chain import Source
from aerozarr.simulate import index_years
from tests.support.days import write
from tests.support.indices import SAHARA, cosine, group, record, stored, tree

MAPS = ["aod", "aod_uncertainty", "source"]
SMALL = (30, 0, 32.5, 2)


def build(inputs, out, **settings):
    return az.index_aod.build(inputs, out, **{"workers": 1} | settings)


def assert_same(one, other):
    for name in MAPS:
        np.testing.assert_allclose(one[name], other[name].sel(time=one.time), atol=1e-6, rtol=0)


def real_index(file):
    """From 90°S and 180°W on 0.25° cells, read with the format's own library."""
    if file.suffix == ".HDF":
        from pyhdf.SD import SD

        return SD(str(file)).select("Aerosol")[:][::-1].repeat(4, 0).repeat(5, 1)
    import h5py

    with h5py.File(file) as opened:
        index = opened["HDFEOS/GRIDS/OMI Column Amount O3/Data Fields/UVAerosolIndex"][:]
    return index.repeat(4, 0).repeat(4, 1)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize(("folder", "date"), [("TOMSEPL3", "2000-01-01"), ("OMTO3d", "2016-03-31")])
def test_a_real_day_is_equation_5_with_the_dust_in_its_place(data, tmp_path, folder, date):
    (file,) = (data / "level3" / folder).iterdir()
    summary = build(file, tmp_path / "cube")
    found, codes = stored(tmp_path / "cube").sel(time=date), region_map().codes
    assert (summary.days, summary.exit_status, summary.simulated) == (1, 0, False)
    assert "went on without" in repr(summary)
    assert "went on without" in found.attrs["seasonal_terms"]

    index = real_index(file).round(3)
    index = np.where((index >= 0.5) & (index <= 4.5), index, np.nan).reshape(180, 4, 288, 5)
    index = np.nanmean(index, axis=(1, 3)).repeat(4, 0).repeat(5, 1)
    land, aod, source = (codes != WATER) & (codes != ICE), found.aod.values, found.source.values
    np.testing.assert_array_equal(source == Source.OBSERVED, land & np.isfinite(index))
    for code, alpha, beta in ((39, 0.189, 0.119), (22, 0.247, 0.131), (53, 0.458, 0.297)):
        cells = (codes == code) & np.isfinite(index)
        expected = alpha * index * cosine(date, found.lat.values)[:, None] + beta
        assert cells.sum() > 500
        np.testing.assert_allclose(aod[cells], expected[cells], atol=0.006)

    dust = found.aod.sel(lat=slice(7, 12), lon=slice(0, 20)).mean()
    assert dust > 0.55
    assert found.aod.sel(lat=slice(22, 28), lon=slice(15, 30)).mean() < 0.35
    assert np.isnan(aod[codes == WATER]).all()
    np.testing.assert_allclose(aod[codes == ICE], 0.1)
    np.testing.assert_array_equal(source == Source.SNOW, codes == ICE)
    np.testing.assert_array_equal(np.isnan(aod), source == Source.NONE)
    assert np.isnan(aod[land]).any()
    assert found.aod_uncertainty.isnull().all()


def test_table_b1_is_the_papers(data):
    paper = next((data.parent / "papers").glob("jaaskelainen*")).read_text()
    cells = paper.partition("Table B1. The")[2].split("\n\n")[1].split()[10:-5]
    table = az.index_aod.read_model().table()
    assert len(table) == len(cells) / 5 == 65
    for code, alpha, beta, average, r in zip(*[iter(cells)] * 5, strict=True):
        row = table.loc[int(code), ["alpha", "beta", "average", "r"]]
        assert row.tolist() == [float(alpha), float(beta), average, float(r)]


@pytest.mark.filterwarnings("ignore:toms_ep of")
def test_values_depend_on_neither_chunks_nor_workers_nor_the_box(tmp_path):
    years = index_years("2001-12-20", "2005-01-20", SMALL, clouds=0.7)
    period = {"start": "2001-12-20", "end": "2002-01-25"}
    whole, *others = (record(years, chunks=days, **period) for days in (1000, 1, 7))
    part = record(years, bbox=(31, 0.5, 32, 1.25), **period)
    build(years, tmp_path / "cube", cluster="threads", workers=2, **period)
    assert {Source.OBSERVED, Source.GAP_YEARS, Source.CLIMATOLOGY} <= set(np.unique(whole.source))
    for other in (*others, stored(tmp_path / "cube")):
        assert_same(whole, other)
    assert_same(part, whole.sel(lat=part.lat, lon=part.lon))
    assert "simulated" in stored(tmp_path / "cube").attrs


def test_files_on_worker_processes_give_what_their_cube_gives(tmp_path):
    files = [
        *write(tmp_path / "in", "TOMSEPL3", "2000-01-31", "2000-02-01"),
        *write(tmp_path / "in", "OMTO3d", "2005-01-31", "2005-02-01"),
    ]
    settings = {"bbox": SAHARA, "start": "2000-01-31", "end": "2000-02-28"}
    build(files[::-1], tmp_path / "one", cluster="local", workers=2, **settings)
    az.ingest(files, tmp_path / "two", workers=1)
    build(tmp_path / "two", tmp_path / "two", **settings)
    assert_same(stored(tmp_path / "one"), stored(tmp_path / "two"))


def third_of(*years):
    """The first ten days of each month, with a season and some weather."""
    days = pd.date_range(str(years[0]), f"{years[-1]}-12-31")
    return {day: 1 + day.month / 6 + day.day % 4 / 3 for day in days[days.day <= 10]}


def test_a_record_grows_past_2014_and_leaves_its_stored_days_alone(tmp_path):
    early, late = third_of(2014), {"2015-01-05": 4.0, "2015-01-06": 1.0}
    box, cube = (0, 20, 2.5, 21), tmp_path / "cube"
    both = tree(omto3d=group(early | late, box))
    build(tree(omto3d=group(early, box)), cube, smooth=True)
    before = {path: path.stat().st_mtime_ns for path in cube.glob("daily/index_aod/aod/c/*/*/*")}

    summary = build(tree(omto3d=group(late, box)), cube)
    assert summary.days == 3
    assert "keeps its seasonal terms" in summary.warnings[0]
    assert "120 days from 2014-01-01" in summary.notes["seasonal terms"]
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert len(before) > 120

    build(both, cube)
    assert_same(record(both, smooth=True), stored(cube))
    assert build(both, cube).days == 0


def test_a_change_of_omis_product_is_remembered_for_the_report(tmp_path):
    build(tree(omto3d=group({"2014-12-31": 1.0})), tmp_path)
    build(tree(omaeruvd=group({"2015-01-01": 1.0})), tmp_path, redo=True)
    assert stored(tmp_path).attrs["omi_products"] == "2014-12 omto3d; 2015-01 omaeruvd"
    assert (stored(tmp_path).source == Source.OBSERVED).all()


def test_more_inputs_within_the_base_years_renew_the_terms(tmp_path):
    box, cube = (0, 20, 2.5, 21), tmp_path / "cube"
    days = third_of(2014)
    build(tree(omto3d=group(days, box)), cube, end="2014-01")
    more = tree(omto3d=group(days | {"2014-06-20": 4.0}, box))
    assert build(more, cube, end="2014-01").days == 12  # The 1st to the 11th, and the 31st.


@pytest.mark.parametrize("ingested", [False, True])
def test_a_later_run_recalls_the_earlier_inputs(tmp_path, ingested):
    old, new = write(tmp_path / "in", "OMTO3d", "2014-12-31", "2015-01-01")
    build([old, new], tmp_path / "together", bbox=SAHARA)
    if ingested:
        az.ingest(old, tmp_path / "inputs")
        old.unlink()
    build(tmp_path / "inputs" if ingested else old, tmp_path / "apart", bbox=SAHARA)
    assert build(new, tmp_path / "apart").days == 2
    assert_same(stored(tmp_path / "together"), stored(tmp_path / "apart"))


def test_a_spoiled_file_fails_alone_and_is_tried_again(tmp_path):
    files = write(tmp_path / "in", "TOMSEPL3", "2000-01-01", "2000-01-02")
    sound = files[1].read_bytes()
    files[1].write_bytes(sound[:2000])
    summary = build(files, tmp_path / "cube", bbox=SAHARA)
    assert (summary.exit_status, list(summary.failed)) == (3, [os.fspath(files[1])])
    assert (stored(tmp_path / "cube").source[1] != Source.OBSERVED).all()

    files[1].write_bytes(sound)
    assert build(files, tmp_path / "cube").exit_status == 0
    assert_same(record(files, bbox=SAHARA), stored(tmp_path / "cube"))


def test_what_cannot_be_built_is_refused_before_anything_is_written(tmp_path):
    inputs, cube = tree(toms_ep=group({"2000-01-01": 1.0})), tmp_path / "cube"
    with pytest.raises(InputError, match=r"no aerosol index.*modis_aqua_l3, 2000-01-01"):
        build(write(tmp_path / "in", "MYD08_D3", "2000-01-01"), cube)
    with pytest.raises(SettingsError, match="only water"):
        build(inputs, cube, bbox=(-40, 20, -35, 25))
    with pytest.raises(InputError, match="whole tree"):
        build(xr.Dataset(), cube)
    assert build(inputs, cube, dry_run=True).days == 1
    assert not cube.exists()
    build(inputs, cube)
    with pytest.raises(CubeError, match="built with smooth off"):
        build(inputs, cube, smooth=True)
