"""What a gridding run did, for programs and for people."""

from collections.abc import Iterable
from dataclasses import dataclass

from aerozarr.core import times
from aerozarr.core.display import counted
from aerozarr.engine.blocks import Receipt, Update
from aerozarr.engine.result import Result
from aerozarr.sources.reference import Reference


@dataclass(repr=False)
class BuildSummary(Result):
    """The outcome of `az.build`. In a dry run, the counts are of what would be done.

    A slot is counted once for each sensor. `failed` and `deferred` map a URL to the reason.
    `rejected` counts the pixels in the box that `cpp` removed, and `pixels` those that were left.
    """

    out: str
    sensors: list[str]
    start: str | None
    end: str | None
    bbox: tuple[float, float, float, float]
    resolution: float
    step: str
    granules: int = 0
    bytes: int = 0
    pixels: int = 0
    rejected: int = 0
    slots: int = 0
    slots_up_to_date: int = 0
    duplicates: int = 0
    excluded: int = 0
    removed: int = 0  # Those of the excluded that the cube held.
    outside_period: int = 0
    other_product: int = 0
    skipped: int = 0

    def _lines(self) -> list[str]:
        return [*self._work(), *self._left_out()]

    def _work(self) -> list[str]:
        west, south, east, north = self.bbox
        work = f"{counted(self.granules, 'granule')} into {counted(self.slots, 'sensor slot')}"
        if self.dry_run:
            headline = f"Would grid {work} of {self.out}, reading {self.bytes / 1e6:,.1f} MB."
        elif self.slots:
            headline = f"Gridded {work} of {self.out} in {self.seconds:.1f} s."
        else:
            headline = f"Nothing new for {self.out}."
        lines = [
            headline + (" The data are simulated." if self.simulated else ""),
            f"  sensors   {', '.join(self.sensors) or 'none'}",
            f"  box       {west:g} {south:g} {east:g} {north:g} (W S E N), "
            f"{(east - west) % 360 or 360:g}° wide{' across the date line' * (west > east)}, "
            f"in cells of {self.resolution:g}°",
        ]
        if self.start and self.end:
            start, end = (times.spell(times.parse_span(t)[0]) for t in (self.start, self.end))
            lines.insert(2, f"  period    {start} to {end} UTC, in steps of {self.step}")
        pixels = f"  pixels    {self.pixels:,}"
        if self.rejected:
            pixels += f", and {self.rejected:,} rejected as residual cloud"
        return lines + ([pixels] if self.slots and not self.dry_run else [])

    def _left_out(self) -> list[str]:
        counts = (
            (self.slots_up_to_date, "sensor slot", " already up to date"),
            (self.duplicates, "duplicate", ""),
            (self.excluded, "granule", " excluded"),
            (self.outside_period, "granule", " outside the period"),
            (self.other_product, "granule", " of a product not chosen"),
            (self.skipped, "other file", ""),
        )
        parts = [counted(count, noun) + words for count, noun, words in counts if count]
        lines = [f"  skipped   {', '.join(parts)}"] if parts else []
        return lines + [f"  removed   {counted(self.removed, 'stored granule')}"] * bool(
            self.removed
        )


class Tally:
    """Fills a summary in from slots as they finish."""

    def __init__(self, summary: BuildSummary) -> None:
        self._summary = summary
        self._orbits: set[str] = set()

    def count_slot(self, files: Iterable[Reference], pixels: int = 0) -> None:
        self._summary.slots += 1
        self._summary.pixels += pixels
        for file in files:
            if file.url not in self._orbits:
                self._summary.granules += 1
                self._summary.bytes += max(file.size, 0)
            if file.identity.span:  # It will come up again in the next slot.
                self._orbits.add(file.url)

    def add(self, update: Update, receipt: Receipt) -> None:
        if (entry := receipt.entry) and receipt.rebuilt and (entry.used or update.detail.stored):
            self.count_slot(map(Reference.from_record, entry.used), receipt.counts["pixels"])
        self._summary.rejected += receipt.counts.get("rejected", 0)
