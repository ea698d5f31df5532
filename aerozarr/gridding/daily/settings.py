"""The settings of the jobs that take daily maps."""

from aerozarr.core.settings import Names, Period, RunSettings, SourceSettings, Start


class DailyInputSettings(Period, SourceSettings):
    """Which daily files are taken, and how they are fetched."""

    product: Names = ()
    exclude: Names = ()


class DailySettings(DailyInputSettings, RunSettings):
    """Everything that `az.ingest` takes, and that every job which writes days takes too."""

    origin: Start | None = None
    redo: bool = False
    dry_run: bool = False
