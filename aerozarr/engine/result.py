"""What the summaries of all jobs that keep a ledger share: their problems and exit status."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from aerozarr.core.display import Displayed
from aerozarr.gridding.block import SlotReceipt
from aerozarr.gridding.plan import SlotWork
from aerozarr.store.ledger import DEFERRED

SOME_INPUTS_FAILED = 3
_LISTED = 20


@dataclass(repr=False, kw_only=True)
class Outcome(Displayed):
    """`failed` and `deferred` map a URL to the reason."""

    dry_run: bool = False
    simulated: bool = False
    failed: dict[str, str] = field(default_factory=dict)
    deferred: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def exit_status(self) -> int:
        """0 if every input is in the cube, else 3."""
        return SOME_INPUTS_FAILED if self.failed or self.deferred else 0

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"exit_status": self.exit_status}

    def add_crash(self, works: Iterable[SlotWork]) -> None:
        reason = "its task killed every worker that tried it; one of these files may be to blame"
        files = (versions[0] for work in works for versions in work.granules)
        self.failed |= {file.public: reason for file in files}

    def add_problems(self, work: SlotWork, receipt: SlotReceipt) -> None:
        """Only this run's own inputs can fail it; a file left from an earlier one just warns."""
        self.simulated |= receipt.simulated
        self.warnings += [f"{url}: {text}" for url, text in receipt.warnings]
        self.failed |= {url: why for url, why in receipt.passed_over if url in work.named}
        for record in receipt.entry.lacking:
            url, reason = record["url"], record["reason"]
            if url in work.named or work.was_dirty:
                (self.deferred if record["state"] == DEFERRED else self.failed)[url] = reason
            else:
                self.warnings.append(f"the cube still lacks {url} (--exclude forgets it): {reason}")
        if work.forced or not receipt.sound:
            outcome = "keeps its stored values" if receipt.sound else "is left dirty"
            advice = f"its slot {outcome} until the file is back, or is dropped with --exclude"
            self.failed |= {url: f"{reason}; {advice}" for url, reason in receipt.lost}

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
