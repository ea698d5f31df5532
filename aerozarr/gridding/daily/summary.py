"""What a job that writes days did, for programs and for people."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.engine.result import Outcome
from aerozarr.gridding.block import SlotReceipt
from aerozarr.gridding.plan import SlotWork


def spell_day(day: int) -> str:
    return times.iso(day * times.DAY)[:10]


def spell_days(days: Iterable[int]) -> str:
    """One day's date, or the count of several with the first and the last."""
    first, *more = sorted(days)
    if not more:
        return spell_day(first)
    return f"{len(more) + 1:,} days from {spell_day(first)} to {spell_day(more[-1])}"


@dataclass(repr=False)
class DailySummary(Outcome):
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

    def count(self, work: SlotWork) -> None:
        self.days += 1
        self.bytes += sum(max(versions[0].size, 0) for versions in work.granules)

    def add(self, work: SlotWork, receipt: SlotReceipt) -> None:
        if receipt.rebuilt and (receipt.entry.used or receipt.entry.basis or work.stored):
            self.count(work)
        if not work.granules:  # A derived day lacks nothing but what this run could not read.
            work = work._replace(named=tuple(record["url"] for record in receipt.entry.lacking))
        self.add_problems(work, receipt)

    def add_crash(self, works: Iterable[SlotWork]) -> None:
        for work in works:
            super().add_crash([work])
            if not work.granules:
                day = f"{work.sensor} {spell_day(work.slot)}"
                self.failed[day] = "its task killed every worker that tried it"

    def __repr__(self) -> str:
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
        return "\n".join([headline, *lines, *self._problems()])
