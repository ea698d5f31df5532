"""What a job that writes days did, for programs and for people."""

from dataclasses import dataclass, field, replace

from aerozarr.core.display import counted
from aerozarr.engine.blocks import Receipt, Update
from aerozarr.engine.job import Plan, Session, Write
from aerozarr.engine.result import Result


@dataclass(repr=False)
class DailySummary(Result):
    """The outcome of a job that writes days. In a dry run, the counts are of what would be done.

    A day is counted once for each group. `groups` describes what the inputs offer to each,
    `skipped` counts the files left out by the reason, and `notes` holds a job's own findings.
    """

    out: str
    groups: dict[str, str] = field(default_factory=dict)
    days: int = 0
    days_up_to_date: int = 0
    bytes: int = 0
    skipped: dict[str, int] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)

    def count(self, update: Update) -> None:
        self.days += 1
        self.bytes += sum(max(versions[0].size, 0) for versions in update.granules)

    def add(self, update: Update, receipt: Receipt) -> None:
        entry, had_files = receipt.entry, bool(update.detail and update.detail.stored)
        if entry and receipt.rebuilt and (entry.used or entry.basis or had_files):
            self.count(update)

    def _lines(self) -> list[str]:
        days = counted(self.days, "daily map")
        if self.dry_run:
            reading = f", reading {self.bytes / 1e6:,.1f} MB" * bool(self.bytes)
            headline = f"Would write {days} to {self.out}{reading}."
        elif self.days:
            headline = f"Wrote {days} to {self.out} in {self.seconds:.1f} s."
        else:
            headline = f"Nothing new for {self.out}."
        skipped = {"already up to date": self.days_up_to_date} | self.skipped
        left_out = ", ".join(f"{count:,} {why}" for why, count in skipped.items() if count)
        facts = self.groups | self.notes | ({"skipped": left_out} if left_out else {})
        width = max(map(len, facts), default=0)
        lines = [f"  {label:<{width}}  {text}" for label, text in facts.items()]
        headline += " The data are simulated." * self.simulated
        return [headline, *lines]


def write_days(session: Session, step: Write, summary: DailySummary) -> Plan[None]:
    """Do a step that writes days, or in a dry run count what it would do."""
    for spec in step.outputs:
        spec.check(session.cube)
    if step.outputs:
        yield replace(step, collect=summary.add)
    if session.dry_run:
        for update in (update for batch in step.batches for update in batch):
            summary.count(update)
    else:
        summary.simulated = any("simulated" in session.cube.attrs_of(s.path) for s in step.outputs)
