"""SMAC's coefficients from a file, a URL, or by name from their authors' repository."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import fsspec
import platformdirs

from aerozarr.errors import AccessError, InputError, cause_of, redact
from aerozarr.smac.coefficient_file import MAX_BYTES, parse
from aerozarr.smac.science.coefficients import Coefficients
from aerozarr.sources import web

AnyCoefficients: TypeAlias = str | os.PathLike[str] | Coefficients

COMMIT = "77bf73dd1f2a2b6a33a97b8997da469210f9ce3e"
PAGE = f"https://github.com/olivierhagolle/SMAC/tree/{COMMIT}/COEFS"
URL = f"https://raw.githubusercontent.com/olivierhagolle/SMAC/{COMMIT}/COEFS"
URL_VARIABLE = "AEROZARR_SMAC_URL"

# How each NOAA satellite's files begin. For two of them we have seen no file, and try both ways.
_NOAA = {
    7: ["NOAA07_"],
    9: ["NOAA09"],
    11: ["NOAA11", "NOAA11_"],
    14: ["NOAA14"],
    16: ["NOAA16"],
    17: ["NOAA17", "NOAA17_"],
    18: ["NOAA18_"],
}
_BAND = re.compile(
    r"(?:(?:noaa(?P<noaa>\d\d?)|metopa?)(?:avhrr)?(?P<channel>vis|nir|mir)"
    r"|modis(?:band|b)?(?P<modis>[1-7]))(?P<aerosol>cont|continental|des|desert)?"
)
_HOW_TO_NAME = (
    "Bands are named like 'NOAA-18 VIS continental': NOAA-7, 9, 11, 14, 16, 17, 18 or METOP with "
    "VIS or NIR, or MODIS with a band's number, and then continental or desert. "
    f"For others, give a file from {PAGE}"
)


def load_coefficients(
    source: AnyCoefficients, cache: str | os.PathLike[str] | None = None
) -> Coefficients:
    """Read SMAC's coefficients for one band and aerosol type.

    `source` is a file, a URL, or a band's name such as "NOAA-18 VIS continental". A named band is
    fetched once from CESBIO's repository, and kept in `cache` or else in the user's cache folder.
    """
    if isinstance(source, Coefficients):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"coefficients are a file, a URL or a band's name, not a {type(source).__name__}"
        )
    text = os.fspath(source).removeprefix("file://")
    if "://" in text:
        return parse(_remote(text), redact(text))
    if (path := Path(text).expanduser()).is_file():
        return _local(path)
    if files := _files_of(text):
        return _named(text, files, cache)
    raise InputError(f"{text!r} is neither a file of coefficients nor a band. {_HOW_TO_NAME}")


def _files_of(band: str) -> list[str]:
    match = _BAND.fullmatch(re.sub(r"[\W_]", "", band.lower()))
    if not match:
        return []
    if match["modis"]:
        stems = [f"MODIS{match['modis']}"]
    else:
        starts = _NOAA.get(int(match["noaa"]), []) if match["noaa"] else ["METOP_"]
        stems = [start + match["channel"].upper() for start in starts]
    desert = (match["aerosol"] or "").startswith("des")
    ending = ("DESE" if match[0].startswith("metop") else "DES") if desert else "CONT"
    return [f"coef_{stem}_{ending}.dat" for stem in stems]


def _local(path: Path) -> Coefficients:
    try:
        with path.open("rb") as file:
            return parse(file.read(MAX_BYTES + 1), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {cause_of(error)}") from None


def _named(band: str, files: list[str], cache: str | os.PathLike[str] | None) -> Coefficients:
    url = os.environ.get(URL_VARIABLE, "").strip().rstrip("/") or URL
    root = os.path.expanduser(cache or platformdirs.user_cache_dir("aerozarr"))
    # What a mirror sent must never pass for the authors' own.
    folder = Path(root, "smac", hashlib.sha256(redact(url).encode()).hexdigest()[:12])
    for name in files:
        with suppress(InputError):
            return _local(folder / name)
    for name in files:
        try:
            data = _remote(f"{url}/{name}")
            coefficients = parse(data, redact(f"{url}/{name}"))
        except InputError as error:
            cause = error
            continue
        with suppress(OSError):  # With nowhere to keep it, it is fetched again next time.
            folder.mkdir(parents=True, exist_ok=True)
            draft = folder / f"{name}.{os.urandom(4).hex()}"
            draft.write_bytes(data)
            draft.replace(folder / name)
        return coefficients
    raise AccessError(
        f"cannot get the coefficients of {band} ({cause}). Download {' or '.join(files)} from "
        f"{PAGE} and give its path, or put it in {folder}"
    )


def _remote(url: str) -> bytes:
    """Enough of a file to tell if it is too large."""
    try:
        if url.startswith(("http://", "https://")):
            with web.Session().get(url, stream=True) as reply, web.translating(url):
                data = b""
                for piece in reply.iter_content(MAX_BYTES):
                    if len(data := data + piece) > MAX_BYTES:
                        break
        else:
            with fsspec.open(url, expand=False) as file:
                data = file.read(MAX_BYTES + 1)
    except Exception as error:  # Each file system has its own family of errors.
        raise InputError(f"{redact(url)} cannot be fetched: {cause_of(error)}") from None
    if data.lstrip().startswith(b"<"):
        raise InputError(f"{redact(url)} is a web page; use the address of the raw file")
    return data
