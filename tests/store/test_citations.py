import shutil
from pathlib import Path

import zarr

import aerozarr as az
from aerozarr.products.catalog import PRODUCTS
from aerozarr.products.level3.catalog import DAILY_PRODUCTS
from aerozarr.store.citations import cite_groups
from tests.support.cubes import SMALL, open_group
from tests.support.granules import dark_target, modis, swath


def credits_of(cube):
    groups = {"": zarr.open_group(cube, mode="r")}
    groups |= {p: n for p, n in groups[""].members(max_depth=None) if isinstance(n, zarr.Group)}
    return {
        path: [g.attrs.get(key) for key in ("references", "source")] for path, g in groups.items()
    }


def test_a_group_names_its_own_inputs_and_the_merge_all_in_any_order_of_runs(tmp_path):
    files = [modis(tmp_path / "in"), dark_target(tmp_path / "in")]
    for name, order in {"a": files, "b": files[::-1]}.items():
        for file in order:
            az.build(file, tmp_path / name, cpp="improved", **SMALL)
            az.aggregate(tmp_path / name, cluster="threads")
    found = credits_of(tmp_path / "a")
    assert found == credits_of(tmp_path / "b")
    references, source = found["monthly/merged"]
    assert [line.split()[0] for line in references.splitlines()] == ["Gupta", "Levy", "Sogacheva"]
    assert [line.split()[0] for line in source.splitlines()] == ["MOD04_L2", "XAERDT_L2_ABI_G16"]
    assert found[""] == found["merged"] == [references, source]
    assert found["modis_terra"][1] == "MOD04_L2 (modis_terra), by NASA's MODIS atmosphere team"
    assert "Sogacheva" not in az.grid(files).attrs["references"]


def test_a_released_cube_gains_them_as_it_grows_and_simulated_files_credit_nobody(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path / "cube")
    assert "source" not in open_group(tmp_path / "cube", "abi_g16").attrs
    later = modis(tmp_path, "2020-09-13T18:00", swath(lat=20, lon=-115, cloud=0))
    az.build(later, tmp_path / "cube", cluster="threads")
    attrs = open_group(tmp_path / "cube", "abi_g16").attrs
    assert "simulated" in attrs["source"]
    assert "NASA" not in attrs["source"]
    assert "Levy" not in attrs["references"]


def test_every_product_has_a_producer():
    for product in (PRODUCTS | DAILY_PRODUCTS).values():
        credit = cite_groups({product.sensor: {"product": product.name}})[product.sensor]
        assert ", by " in credit.attrs["source"]
