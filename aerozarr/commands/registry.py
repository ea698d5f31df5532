"""Every job, by the words that name it on the command line and in a job file's `[[stage]]`."""

from pkgutil import resolve_name
from typing import Any, NamedTuple

from aerozarr.core.settings import Settings


class Command(NamedTuple):
    """`job` is a Job, as "module:name". `settings` names its settings where they are much quicker
    to import than the job, so that the help comes at once.
    """

    job: str
    settings: str = ""

    def load(self) -> Any:
        return resolve_name(self.job)

    def load_settings(self) -> type[Settings]:
        settings: type[Settings] = (
            resolve_name(self.settings) if self.settings else self.load().settings
        )
        return settings


def _own(package: str, job: str, settings: str) -> Command:
    return Command(f"aerozarr.{package}.{job}", f"aerozarr.{package}.settings:{settings}")


COMMANDS = {
    "demo": _own("commands", "demo:demo_job", "DemoSettings"),
    "grid": _own("gridding", "job:grid_job", "BuildSettings"),
    "ingest": _own("gridding", "daily.ingesting:ingest_job", "DailySettings"),
    "run": _own("commands", "scheduled:run_job", "JobFileSettings"),
    "merge": _own("gridding", "remerging:merge_job", "RemergeSettings"),
    "aggregate": _own("gridding", "aggregating:aggregate_job", "AggregateSettings"),
    "status": _own("commands", "listing:status_job", "StatusSettings"),
    "copy": _own("gridding", "copying:copy_job", "CopySettings"),
    "plot": _own("output", "plot_job:plot_job", "PlotSettings"),
    "export": _own("output", "exporting.job:export_job", "ExportSettings"),
    "validate": _own("analysis", "validation:validate_job", "ValidateSettings"),
    "products": _own("commands", "listing:products_job", "ProductsSettings"),
    "cloud compare": _own("cloud", "comparing:compare_job", "CompareSettings"),
    "cloud difference": _own("cloud", "differencing:difference_job", "DifferenceSettings"),
    "index-aod fit": _own("index_aod", "fitting:fit_job", "FitSettings"),
    "index-aod build": _own("index_aod", "building:build_job", "IndexBuildSettings"),
    "index-aod report": _own("index_aod", "report_job:report_job", "ReportSettings"),
    "near-uv type": _own("near_uv", "type_job:type_job", "TypeSettings"),
    "near-uv heights": _own("near_uv", "height_job:heights_job", "HeightSettings"),
    "near-uv compare": _own("near_uv", "height_comparison:compare_job", "HeightComparisonSettings"),
    "near-uv retrieve": _own("near_uv", "retrieval_job:retrieve_job", "RetrieveFilesSettings"),
    "near-uv table": _own("near_uv", "table_building:table_job", "TableSettings"),
    "smac correct": _own("smac", "correcting:correct_job", "CorrectSettings"),
    "smac study": _own("smac", "study_job:study_job", "StudySettings"),
}

FAMILIES = {
    "cloud": "See what cloud post-processing changes.",
    "index-aod": "Rebuild daily AOD over land, from 1982 on, from the aerosol index.",
    "near-uv": "Type and retrieve absorbing aerosol in the near UV.",
    "smac": "Correct surface reflectance with SMAC.",
}
