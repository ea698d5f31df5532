from html.parser import HTMLParser

import pytest
import xarray as xr

import aerozarr as az
from aerozarr.core.display import from_text
from aerozarr.output.overview import tree_html
from tests.support.cubes import SMALL
from tests.support.granules import modis, swath

ODD = "<b>caf&eacute; & co"


class Parsed(HTMLParser):
    """The text of a display, by the tag that holds it."""

    def __init__(self, html):
        super().__init__()
        self.texts, self.tag = {}, None
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tag = tag

    def handle_data(self, data):
        self.texts.setdefault(self.tag, []).append(data)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("display") / ODD
    modis(folder / "in", "2020-01-01T10:00", swath())
    modis(folder / "in", "2020-01-01T11:00", swath()).write_bytes(b"cut short")
    return az.build(folder / "in", folder / "cube", **SMALL)


def test_a_summary_has_a_headline_facts_and_failures_with_names_left_as_text(built):
    texts = Parsed(built._repr_html_()).texts
    assert texts["p"][0] == repr(built).splitlines()[0]
    assert dict(zip(texts["th"], texts["td"], strict=True))["sensors"] == "modis_terra"
    assert texts["p"][-1].startswith("failed: ")
    assert ODD in texts["p"][-1]
    assert "b" not in texts


def test_status_has_a_row_for_each_group(built):
    texts = Parsed(az.status(built.out)._repr_html_()).texts
    assert texts["th"][5:7] == ["modis_terra", "merged"]
    assert "1 of MOD04_L2" in texts["td"]
    assert any(text.startswith("failed: ") and ODD in text for text in texts["p"])
    assert "b" not in texts


def test_aligned_columns_stay_aligned():
    block = "          N     R\n  Globe   12  0.9\nmerged   120  0.8"
    assert Parsed("".join(from_text(f"Scores.\n{block}"))).texts == {
        "p": ["Scores."],
        "pre": [block],
    }


def test_a_cube_shows_its_groups_and_credits_and_any_other_tree_is_left_alone(pacific):
    texts = Parsed(tree_html(az.open_cube(pacific))).texts
    assert texts["th"][4:8] == ["modis_terra", "ahi_h08", "merged", "daily/modis_terra"]
    assert texts["td"][3:5] == ["1 slot, 2020-01-01 23:00 UTC", "60 × 80 of 0.25°"]
    assert any(text.startswith("Gupta") for text in texts["p"])
    assert "Papers to cite" not in tree_html(xr.DataTree())
    assert "Papers to cite" not in tree_html(az.open_cube(pacific).isel(lat=0))


def test_showing_a_lazy_cube_reads_no_granule(tmp_path, recwarn):
    lazy = az.grid(granule := modis(tmp_path))
    granule.unlink()
    assert "1 slot, 2020-01-01 10:00 UTC" in tree_html(lazy)
    assert not recwarn
