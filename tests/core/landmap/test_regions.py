import numpy as np
import pytest
import xarray as xr
from PIL import Image

from aerozarr.core.grid import Grid
from aerozarr.core.landmap import own_regions
from aerozarr.core.landmap.derive_regions import derive_regions
from aerozarr.core.landmap.own_regions import region_map
from aerozarr.core.landmap.regions import ICE, LEFT_OUT, WATER, is_region
from aerozarr.core.landmap.subclasses import COVER
from aerozarr.errors import InputError
from aerozarr.output.region_picture import draw_regions


@pytest.fixture
def tiff(data):
    return next((data / "landcover").glob("MCD12C1*.tif"))


def test_the_script_gives_the_shipped_map(tiff):
    np.testing.assert_array_equal(derive_regions(tiff), region_map().codes)


def test_a_cell_is_water_only_if_all_of_it_is_and_other_land_has_a_region(tiff):
    with Image.open(tiff) as image:
        pixels = np.array(image)[::-1].reshape(720, 5, 1440, 5)[8:]  # It has a flooded pole.
    codes = region_map().codes[8:]
    np.testing.assert_array_equal(codes == WATER, (pixels == 0).all(axis=(1, 3)))
    assert is_region(codes[(codes != WATER) & (pixels != 15).all(axis=(1, 3))]).all()


def test_no_region_is_empty_or_nameless():
    regions = region_map()
    assert np.unique(regions.codes).tolist() == [WATER, *range(1, 66), ICE]
    assert list(regions.names) == list(COVER) == list(range(1, 66))
    assert "model-labelled reconstruction" in regions.origin


PLACES = {
    "Manaus": (-3.1, -60.0, 1),
    "Congo basin": (0, 22, 2),
    "Borneo": (1.5, 114.5, 3),
    "northern Ontario": (51, -88, 4),
    "Yakutsk": (62.5, 128, 7),
    "Nunavut": (66, -97, 8),
    "Taymyr": (74, 98, 9),
    "Chukotka, past the date line": (66.5, 184, 9),
    "Honshu": (36, 138.2, 12),
    "Georgia": (32.5, -83, 17),
    "Cerrado": (-13, -47, 19),
    "Kodiak": (57.5, -153.5, 27),
    "Nebraska Sandhills": (42, -102, 28),
    "southern Iceland": (64, -20.5, 32),
    "Kazakh steppe": (49, 68, 33),
    "Agoufou": (15.35, -1.48, 34),
    "Atacama": (-23, -69.5, 38),
    "central Sahara": (24, 12, 39),
    "Rub al Khali": (20, 50, 39),
    "Gobi": (42.5, 104, 40),
    "Namib": (-24.7, 15.2, 41),
    "Patagonia": (-45, -69, 44),
    "Kalahari": (-25.5, 21, 46),
    "Gibson desert": (-24, 125, 47),
    "Iowa": (42, -93.5, 48),
    "Hungary": (46.8, 20.5, 51),
    "North China plain": (35, 115, 53),
    "Ganges plain": (26.5, 81, 54),
    "West Virginia": (38.5, -80.7, 58),
    "Wellington": (-41.2, 174.9, 65),
    "Otago": (-45.2, 169.5, 65),
    "Greenland": (73, -40, ICE),
    "South Pole": (-90, 0, ICE),
    "North Pole": (90, 180, WATER),
    "Caspian": (42, 51, WATER),
}


@pytest.mark.parametrize("place", PLACES)
def test_named_places(place):
    lat, lon, code = PLACES[place]
    assert region_map().at(lat, lon) == code


def test_a_window_across_the_date_line():
    regions = region_map()
    window = regions.on(Grid.covering(0.25, (170, 60, -170, 70)))
    np.testing.assert_array_equal(window, np.roll(regions.codes, 40, axis=1)[600:640, :80])


def test_the_picture_numbers_every_region():
    (ax,) = draw_regions(region_map()).axes
    assert [text.get_text() for text in ax.texts] == [str(n) for n in range(1, 66)]


def halves():
    """At 1°: Africa's north is 1 and its south 2; the rest is left out."""
    lat, lon = np.arange(-89.5, 90), np.arange(-179.5, 180)
    codes = np.where(lat > 0, 1, 2)[:, None] * ((abs(lat[:, None]) < 36) & (abs(lon - 16) < 35))
    return xr.Dataset({"zone": (("lat", "lon"), codes)}, {"lat": lat, "lon": lon})


def read(dataset, tmp_path):
    dataset.to_netcdf(tmp_path / "mine.nc")
    return region_map(tmp_path / "mine.nc")


def test_the_shipped_map_survives_a_file(tmp_path):
    again = read(region_map().to_dataset(), tmp_path)
    assert (again.digest, again.names) == (region_map().digest, region_map().names)


@pytest.mark.parametrize(
    "saved",
    [
        lambda map: map,
        lambda map: map.sortby("lat", ascending=False),
        lambda map: map.assign_coords(lon=map.lon % 360).sortby("lon"),
        lambda map: map.transpose().rename(lat="Latitude", lon="LONGITUDE"),
        lambda map: map.where(map.zone > 0).expand_dims("time"),
        lambda map: map.where(map.zone > 0, 255),
        lambda map: map.sel(lat=slice(-36, 36), lon=slice(-19, 51)),
        lambda map: map.rename(zone="region").assign(area=map.zone * 0.5),
    ],
)
def test_a_users_map_however_it_is_saved(saved, tmp_path):
    regions, shipped = read(saved(halves()), tmp_path), region_map().codes
    expected = np.kron(halves().zone.values, np.ones((4, 4), int))
    expected = np.where(expected > 0, expected, np.where(shipped == ICE, ICE, LEFT_OUT))
    np.testing.assert_array_equal(regions.codes, np.where(shipped == WATER, WATER, expected))
    assert (regions.names, regions.origin) == ({1: "Region 1", 2: "Region 2"}, "mine.nc")


@pytest.mark.parametrize(
    ("spoiled", "message"),
    [
        (lambda map: map * 1.5, "holds 1.5"),
        (lambda map: map.where(map.zone > 0, -999), "holds -999"),
        (lambda map: map * 200, "holds 400"),
        (lambda map: map * 0, "none of its regions lies on land"),
        (lambda map: map.assign(other=map.zone), "has zone, other"),
        (lambda map: map.drop_vars("lat"), "no one-dimensional coordinate lat"),
        (lambda map: map.drop_isel(lon=[5, 6]), "longitudes are not evenly spaced"),
        (lambda map: map.assign_coords(lat=map.lat * 1e5), "not degrees"),
        (
            lambda map: map.zone.assign_attrs(flag_values=[1, 2], flag_meanings="the north south"),
            "2 flag_values but 3 flag_meanings",
        ),
    ],
)
def test_a_bad_map_is_refused_by_name(spoiled, message, tmp_path):
    with pytest.raises(InputError, match=f"mine.nc.*{message}"):
        read(spoiled(halves()), tmp_path)


def test_what_is_no_map_or_too_large(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        region_map(tmp_path / "absent.nc")
    (tmp_path / "map.csv").write_text("lat,lon,region\n")
    with pytest.raises(InputError, match="does not open as netCDF"):
        region_map(tmp_path / "map.csv")
    monkeypatch.setattr(own_regions, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="64,800 cells are past the limit"):
        read(halves(), tmp_path)
