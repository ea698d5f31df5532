"""What a process needs in order to fetch, gathered once by the coordinator."""

import os
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from aerozarr.core.aws import storage_options
from aerozarr.core.settings import SourceSettings
from aerozarr.errors import AccessError
from aerozarr.sources.endpoints import EARTHDATA, Endpoints
from aerozarr.sources.reference import Reference, is_on_s3

if TYPE_CHECKING:
    from aerozarr.sources.earthdata import Earthdata


class _AwsSettings:
    """Looked up afresh whenever they are sent to a worker, since a role's keys run out."""

    def __init__(self, sent: Mapping[str, Any] | None = None) -> None:
        self._sent = sent

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.options(),)

    def options(self) -> Mapping[str, Any]:
        return storage_options("s3://") if self._sent is None else self._sent


@dataclass(frozen=True)
class Access:
    """It travels with each task, so a worker needs no login of its own. It holds no password."""

    settings: SourceSettings
    endpoints: Endpoints = field(repr=False)
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    token: str = field(default="", repr=False)
    aws: _AwsSettings | None = field(default=None, repr=False)

    @classmethod
    def prepare(cls, settings: SourceSettings) -> "Access":
        cache = os.path.abspath(os.path.expanduser(settings.cache)) if settings.cache else None
        own = SourceSettings.parse({"cache": cache, "access": settings.access})
        return cls(own, Endpoints.from_environment())

    def covering(self, granules: Iterable[Reference]) -> "Access":
        """This access, with the logins that some granules need. Raises AccessError."""
        access, guarded = self, defaultdict(list)
        for granule in granules:
            if granule.archive == EARTHDATA:
                guarded[granule.identity.product].append(granule)
            elif not (access.aws or granule.archive) and is_on_s3(granule.url):
                access = replace(access, aws=_AwsSettings())
                access.s3_options(granule.url)
        return access._logged_in(guarded.values()) if guarded else access

    def s3_options(self, url: str) -> Mapping[str, Any]:
        """The coordinator's AWS settings, if a plain URL needs them."""
        return (self.aws or _AwsSettings()).options() if is_on_s3(url) else {}

    @property
    def earthdata(self) -> "Earthdata":
        from aerozarr.sources.earthdata import way_in

        return way_in(self.run, self.endpoints, self.token, self.settings.access)

    def _logged_in(self, products: Iterable[list[Reference]]) -> "Access":
        from aerozarr.sources.login import find_token
        from aerozarr.sources.scratch import cached

        cache = self.settings.cache
        wanted = [[g for g in some if not cached(cache, g.url, g.exact_size)] for some in products]
        if not any(wanted):
            with suppress(AccessError):  # Only a worker with another cache would need it.
                return replace(self, token=find_token(self.endpoints))
            return self
        access = replace(self, token=self.token or find_token(self.endpoints))
        for some in filter(None, wanted):
            access.earthdata.check([some[i] for i in sorted({0, len(some) // 2, len(some) - 1})])
        return access
