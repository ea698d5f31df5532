"""The user's own AWS identity, found in the usual ways and spelled out for any process to use."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from aerozarr.errors import AccessError, cause_of, redact

_SECRETS = ("key", "secret", "token")
_IDENTITY = {*_SECRETS, "anon", "username", "password", "session"}
_NO_CREDENTIALS = (
    "no AWS credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "
    "or AWS_PROFILE, or run under a role"
)
_REFUSALS = {
    "NoSuchBucket": "the bucket does not exist",
    "InvalidAccessKeyId": "the AWS access key is not known",
    "SignatureDoesNotMatch": "the AWS secret key is wrong",
    "ExpiredToken": "the AWS credentials have expired",
    "AccessDenied": "access is denied",
}


class Options(dict[str, Any]):
    """Keyword arguments for a file system, which print without their values."""

    def __repr__(self) -> str:
        return f"<storage options: {', '.join(self)}>"


class _Account(NamedTuple):
    credentials: Any
    settings: dict[str, Any]


def is_s3(url: str) -> bool:
    return url.startswith(("s3://", "s3a://"))


def storage_options(
    url: str, given: Mapping[str, Any] | None = None, *, lasting: bool = False
) -> dict[str, Any]:
    """fsspec options with which a process that has no AWS settings reaches a URL as this one does.

    `given` options win. Without any credentials, access is anonymous. A role's keys are renewed
    here when under 15 minutes are left, so ask again for each task, which is cheap. With `lasting`,
    such keys are left out, and whoever uses the options finds and renews its own.
    """
    if not is_s3(url):
        return Options(given or {})
    from botocore.credentials import RefreshableCredentials
    from botocore.exceptions import BotoCoreError, ClientError
    from fsspec.config import conf

    chosen = {**conf.get("s3", {}), **(given or {})}
    if _names_an_identity(chosen):
        return Options(chosen)
    try:
        credentials, settings = _account(chosen.get("profile"), _surroundings())
        options = _overlay(settings, chosen)
        if lasting and isinstance(credentials, RefreshableCredentials):
            return options
        options.pop("profile", None)  # Another machine has no such profile.
        if credentials is None:
            return Options(options, anon=True)
        keys = credentials.get_frozen_credentials()
    except (BotoCoreError, ClientError, RuntimeError, ValueError) as error:
        raise AccessError(f"cannot get AWS credentials: {cause_of(error)}") from None
    return Options(options, key=keys.access_key, secret=keys.secret_key, token=keys.token)


def error_code(error: BaseException) -> str | None:
    """S3's name for an error that s3fs raised."""
    response = getattr(error.__cause__ or error, "response", None)
    return response.get("Error", {}).get("Code") if isinstance(response, dict) else None


def may_pass(error: BaseException) -> bool:
    """Whether a request was throttled or cut off, so that asking again could help."""
    from aiohttp import ClientPayloadError
    from botocore import exceptions

    cut_off = (ClientPayloadError, exceptions.IncompleteReadError, exceptions.HTTPClientError)
    if isinstance(error, cut_off):
        return not isinstance(error, exceptions.ReadTimeoutError)
    return error_code(error) in ("SlowDown", "InternalError", "ServiceUnavailable")


def explain(error: BaseException, options: Mapping[str, Any]) -> str:
    """Say in one line, free of secrets, why a request made with some options failed."""
    from botocore import exceptions

    code = error_code(error)
    endpoint = options.get("endpoint_url") or options.get("client_kwargs", {}).get("endpoint_url")
    place = redact(endpoint or "AWS")
    refused = isinstance(error, PermissionError) or code == "UnsupportedAlgorithm"
    if isinstance(error, exceptions.NoCredentialsError) or (refused and options.get("anon")):
        return _NO_CREDENTIALS
    if code in _REFUSALS:
        return f"{_REFUSALS[code]} at {place}"
    if isinstance(error, exceptions.ConnectTimeoutError | exceptions.ReadTimeoutError):
        return f"{place} does not answer"
    if isinstance(error, exceptions.EndpointConnectionError):
        return f"cannot connect to {place}; check the network and AWS_ENDPOINT_URL"
    text = cause_of(error)
    for secret in filter(None, (str(options.get(name) or "").strip() for name in _SECRETS)):
        text = text.replace(secret, "***")
    return text


def _names_an_identity(options: Mapping[str, Any]) -> bool:
    in_client = "aws_access_key_id" in options.get("client_kwargs", {})
    return in_client or any(options.get(name) for name in _IDENTITY)


def _overlay(settings: Mapping[str, Any], chosen: Mapping[str, Any]) -> Options:
    options = Options(copy.deepcopy(settings))
    for name, value in chosen.items():
        options[name] = {**options.get(name, {}), **value} if isinstance(value, dict) else value
    if "endpoint_url" in options["client_kwargs"]:
        options["endpoint_url"] = options["client_kwargs"].pop("endpoint_url")
    return options


def _surroundings() -> tuple[Any, ...]:
    """All that decides the account, so that a change in a running notebook takes effect."""
    state: list[Any] = [item for item in os.environ.items() if item[0].startswith("AWS_")]
    files = {"AWS_CONFIG_FILE": "config", "AWS_SHARED_CREDENTIALS_FILE": "credentials"}
    for variable, name in files.items():
        path = os.path.expanduser(os.environ.get(variable, f"~/.aws/{name}"))
        with suppress(OSError):
            state.append((path, os.stat(path).st_mtime_ns))
    return tuple(state)


@lru_cache(maxsize=4)
def _account(profile: str | None, surroundings: tuple[Any, ...]) -> _Account:
    from botocore.configprovider import ConfiguredEndpointProvider
    from botocore.session import Session

    session = Session(profile=profile)
    variable = session.get_config_variable
    region = os.environ.get("AWS_REGION") or variable("region")
    config = {
        "request_checksum_calculation": variable("request_checksum_calculation"),
        "response_checksum_validation": variable("response_checksum_validation"),
        "s3": variable("s3"),
        "retries": {"mode": "standard", "total_max_attempts": variable("max_attempts") or 3},
    }
    settings: dict[str, Any] = {
        "client_kwargs": {"region_name": region} if region else {},
        "config_kwargs": {name: value for name, value in config.items() if value},
    }
    endpoints = ConfiguredEndpointProvider(session.full_config, session.get_scoped_config(), "s3")
    if not variable("ignore_configured_endpoint_urls") and (endpoint := endpoints.provide()):
        settings["endpoint_url"] = endpoint
        # Some servers return an upload's checksum with a range of it, which fails every reader.
        settings["config_kwargs"]["request_checksum_calculation"] = "when_required"
    return _Account(session.get_credentials(), settings)
