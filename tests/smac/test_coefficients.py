import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from aerozarr.errors import AccessError, InputError
from aerozarr.simulate.smac import smac_coefficients
from aerozarr.smac.coefficients import URL_VARIABLE, load_coefficients


@pytest.fixture
def sample(tmp_path):
    return smac_coefficients(tmp_path / "served")["vis"]


@pytest.fixture
def server(sample, monkeypatch):
    """Stands for the authors' repository, on loopback."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=sample.parent)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        server.asked, server.url = asked, f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv(URL_VARIABLE, server.url)
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("band", "file"),
    [
        ("NOAA-18 VIS continental", "NOAA18_VIS_CONT"),
        ("noaa 7 nir desert", "NOAA07_NIR_DES"),
        ("NOAA-9 VIS", "NOAA09VIS_CONT"),
        ("NOAA14_NIR_DES", "NOAA14NIR_DES"),
        ("NOAA-17 VIS continental", "NOAA17_VIS_CONT"),
        ("NOAA-17 VIS continental", "NOAA17VIS_CONT"),
        ("Metop-A VIS desert", "METOP_VIS_DESE"),
        ("MODIS 2 continental", "MODIS2_CONT"),
    ],
)
def test_a_named_band_is_fetched_once(server, sample, tmp_path, band, file):
    expected = replace(load_coefficients(sample), name=f"coef_{file}.dat")
    sample.rename(sample.with_name(expected.name))
    assert load_coefficients(band, tmp_path / "cache") == expected
    server.asked.clear()
    assert load_coefficients(band, tmp_path / "cache") == expected
    assert not server.asked


def test_the_names_lead_to_the_real_files(server, sample, data, tmp_path):
    files = sorted((data / "smac").glob("*.dat"))
    for file in files:
        sample.with_name(file.name).symlink_to(file)
    parts = [
        "MODIS 1",
        "MODIS 2",
        *(f"NOAA-{n} {c}" for n in (7, 14, 16, 18) for c in ("NIR", "VIS")),
    ]
    names = [f"{part} {aerosol}" for part in parts for aerosol in ("continental", "desert")]
    loaded = [load_coefficients(name, tmp_path) for name in names]
    assert loaded == [load_coefficients(file) for file in files]
    assert not any(band.simulated for band in loaded)


def test_a_bad_reply_is_not_kept_and_a_bad_cache_is_mended(server, sample, tmp_path):
    served, cache = sample.with_name("coef_MODIS1_CONT.dat"), tmp_path / "cache"
    for text, cause in (("<html>Sign in</html>", "web page"), (sample.read_text()[:200], "line")):
        served.write_text(text)
        with pytest.raises(AccessError, match=cause):
            load_coefficients("MODIS 1", cache)
    assert not cache.exists()
    served.write_text(sample.read_text())
    whole = load_coefficients("MODIS 1", cache)
    next(cache.rglob("*.dat")).write_text("")
    assert load_coefficients("MODIS 1", cache) == whole


def test_offline_the_message_says_where_to_get_it(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(AccessError, match=r"coef_NOAA18_VIS_CONT\.dat from https://github.*77bf73"):
        load_coefficients("NOAA-18 VIS continental", tmp_path)


def test_a_url_and_its_secrets(server, sample):
    assert load_coefficients(f"{server.url}/{sample.name}?key=hush") == load_coefficients(sample)
    with pytest.raises(InputError, match=r"absent\.dat.*404") as refusal:
        load_coefficients(f"{server.url}/absent.dat?key=hush")
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("name", ["NOAA-19 VIS", "absent.dat", "", "."])
def test_an_unknown_name_lists_the_known(server, name):
    with pytest.raises(InputError, match="NOAA-7, 9, 11"):
        load_coefficients(name)
    assert not server.asked


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", " \r\n\r\n").encode("utf-16"),
        lambda text: text.strip().replace("e-", "D-").encode("utf-8-sig"),
        lambda text: text.replace(" ", ",").encode(),
        lambda text: text.replace(" ", ";").replace(".", ",").encode(),
        lambda text: text.replace(" ", "\t").replace("-", "−").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_is_saved(sample, saved):
    clean = load_coefficients(sample)
    assert clean.simulated
    sample.write_bytes(saved(sample.read_text().partition("\n")[2]))
    assert load_coefficients(sample) == replace(clean, simulated=False)


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (4, "1 2", "line 4: SMAC needs 3 numbers here, not 2"),
        (9, "0.1 0.2 O.3 0.4", "line 9: 'O.3' is not a number"),
        (9, "0.1 nan 0.3 0.4", "line 9: 'nan' is not a number"),
        (9, "0.1 1e999 0.3 0.4", "line 9: '1e999' is not a number"),
        (13, "9.0 0.65", "line 13: 9 and 0.65 are not a single-scattering albedo"),
        (20, "", "line 20: the file ends here"),
        (21, "1 2", "line 21: the file goes on here"),
        (21, " " * 70_000, "past the limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_damaged_file_is_refused_with_its_line(sample, line, text, message):
    lines = sample.read_text().split("\n")
    lines[line - 1] = text
    sample.write_text("\n".join(lines))
    with pytest.raises(InputError, match=f"made_up_vis.dat.*{message}"):
        load_coefficients(sample)
