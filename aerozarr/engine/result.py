"""What every job returns: its problems, its exit status, its text and its JSON."""

from dataclasses import dataclass, field
from typing import Any

from aerozarr.core.display import Displayed

SOME_INPUTS_FAILED = 3
_LISTED = 20


@dataclass(repr=False, kw_only=True)
class Result(Displayed):
    """A job adds its own counts and tables. `failed` and `deferred` map a URL to the reason."""

    dry_run: bool = False
    simulated: bool = False
    failed: dict[str, str] = field(default_factory=dict)
    deferred: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def exit_status(self) -> int:
        """0 if every input was used, else 3."""
        return SOME_INPUTS_FAILED if self.failed or self.deferred else 0

    def to_dict(self) -> dict[str, Any]:
        """For JSON."""
        return self._data() | {"exit_status": self.exit_status}

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), *self._problems(), *self._closing()])

    def _data(self) -> dict[str, Any]:
        return dict(vars(self))

    def _lines(self) -> list[str]:
        """What was done, for people."""
        return []

    def _closing(self) -> list[str]:
        return []

    def _problems(self) -> list[str]:
        lines = []
        for kind, texts in (
            ("warning", self.warnings),
            ("failed", [f"{url}: {reason}" for url, reason in self.failed.items()]),
            ("deferred", [f"{url}: {reason}" for url, reason in self.deferred.items()]),
        ):
            lines += [f"{kind}: {text}" for text in texts[:_LISTED]]
            if len(texts) > _LISTED:
                lines.append(f"{kind}: and {len(texts) - _LISTED:,} more; --json lists them all")
        return lines


@dataclass(repr=False)
class Notice(Result):
    """The result of a job that has only one thing to say."""

    text: str
    out: str = ""

    def _lines(self) -> list[str]:
        return [self.text]
