"""An Earthdata Login token, from wherever the user keeps a login. Nothing here ever prompts."""

import io
import netrc
import os
import re
import sys
from pathlib import Path
from typing import Any

from aerozarr.core.text import wide_encoding
from aerozarr.errors import AccessError, GranuleError, cause_of
from aerozarr.sources import web
from aerozarr.sources.endpoints import Endpoints, host_of
from aerozarr.sources.retrying import patiently


def find_token(endpoints: Endpoints) -> str:
    """The variables come first, then a login made with earthaccess, then the netrc file."""
    site = endpoints.earthdata_login
    if token := _variable("EARTHDATA_TOKEN").removeprefix("Bearer "):
        if not re.fullmatch(r"[!-~]+", token):
            raise AccessError("EARTHDATA_TOKEN holds spaces or odd characters; copy it again")
        return token
    user, password = _variable("EARTHDATA_USERNAME"), os.environ.get("EARTHDATA_PASSWORD")
    if user and password:
        source = "EARTHDATA_USERNAME and EARTHDATA_PASSWORD"
        return _exchange(site, user, password.rstrip("\r\n"), source)
    if token := _token_of_earthaccess(host_of(site)):
        return token
    default = Path(os.path.expanduser("~"), "_netrc" if os.name == "nt" else ".netrc")
    path = Path(_variable("NETRC") or default)
    if entry := _netrc_entry(path, host_of(site)):
        return _exchange(site, entry[0], entry[2], str(path))
    raise AccessError(
        "NASA's granules need an Earthdata login, and none was found; set EARTHDATA_TOKEN, or "
        "both EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or add the line "
        f"'machine {host_of(site)} login USER password PASSWORD' to {path}. "
        f"Accounts and tokens are free at {site}"
    )


def _variable(name: str) -> str:
    """A secret that was made from a file often ends in a newline."""
    return os.environ.get(name, "").strip()


def _token_of_earthaccess(host: str) -> str:
    auth = getattr(sys.modules.get("earthaccess"), "__auth__", None)
    if auth and auth.authenticated and auth.token and auth.system.edl_hostname == host:
        return auth.token["access_token"]
    return ""


def _netrc_entry(path: Path, host: str) -> tuple[str, str, str] | None:
    try:
        content = path.read_bytes()
        text = io.StringIO(content.decode(wide_encoding(content) or "utf-8-sig"), newline=None)
        # netrc reads only from a path, and would stumble on the marks that Windows writes.
        entries: Any = netrc.netrc(os.devnull)
        entries._parse(path, text, False)
        return entries.hosts.get(host)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise AccessError(f"{path} cannot be read ({cause_of(error)})") from None
    except (netrc.NetrcParseError, UnicodeError):  # Their text can quote the password.
        raise AccessError(
            f"{path} is not a netrc file; save it as UTF-8, with lines "
            f"like 'machine {host} login USER password PASSWORD', and quote a password with spaces"
        ) from None


def _exchange(site: str, user: str, password: str, source: str) -> str:
    url, basic = f"{site}/api/users/find_or_create_token", (user.encode(), password.encode())
    try:
        return patiently(lambda: web.get_json(url, "POST", auth=basic))["access_token"]
    except web.RefusedError:
        raise AccessError(
            f"Earthdata Login refused the user name and password in {source}; try them at {site}"
        ) from None
    except (GranuleError, web.LoginPageError, KeyError, TypeError) as error:
        reason = error if isinstance(error, GranuleError) else "its answer holds none"
        raise AccessError(f"Earthdata Login gave no token ({reason}); try again later") from None
