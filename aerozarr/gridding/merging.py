"""How a cube merges its sensors. The attributes of `merged` say it all, errors included."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aerozarr.errors import CubeError, SettingsError
from aerozarr.gridding.errors_file import read_errors
from aerozarr.gridding.science.weighted_merge import CAUTIOUS, TABLE_3, Error
from aerozarr.gridding.settings import DEFAULT_ERRORS, MergeSettings
from aerozarr.store import schema
from aerozarr.store.cube import Cube
from aerozarr.store.schema import MERGED

_PREFIX = "merge_"
_UNCERTAINTY = "aod_uncertainty"
_OF_TABLE_3, _OF_USER, _UNKNOWN = "Gupta et al. (2024), Table 3", "the user's table", "cautious"


class Merging(NamedTuple):
    """The choices. `own` has the user's errors, also for the sensors that are yet to come."""

    method: str = "mean"
    remove_bias: bool = False
    own: Mapping[str, Error] = {}

    @classmethod
    def of(cls, cube: Cube) -> "Merging":
        attrs = cube.attrs_of(MERGED) if cube.slot_groups else {}
        own = _errors(attrs, "merge_table_products", "merge_table")
        return cls(attrs.get("merge", "mean"), bool(attrs.get("merge_remove_bias")), own)

    def changed_by(self, settings: MergeSettings) -> "Merging":
        method = settings.merge if settings.given("merge") else self.method
        if method == "mean":
            if settings.errors or settings.remove_bias:
                raise SettingsError("errors and remove_bias are for the merge 'weighted' alone")
            return Merging()
        own = {} if settings.errors else self.own
        if settings.errors and settings.errors != DEFAULT_ERRORS:
            own = read_errors(settings.errors)
        remove = settings.remove_bias if settings.given("remove_bias") else self.remove_bias
        return Merging(method, remove, own)

    def __str__(self) -> str:
        errors = "the user's errors" if self.own else "default errors"
        biases = "removed" if self.remove_bias else "left in"
        return self.method if self.method == "mean" else f"weighted ({errors}, biases {biases})"


def resolve(settings: MergeSettings, cube: Cube) -> Merging:
    """Inherit what the settings omit, and refuse what would change stored values."""
    stored = Merging.of(cube)
    wanted = stored.changed_by(settings)
    if cube.slot_groups and wanted != stored:
        asked = "other errors" if str(wanted) == str(stored) else f"merge {wanted}"
        raise CubeError(
            f"{cube.store} was made with merge {stored}, and {asked} would change its values; "
            "leave the setting out, or merge the cube again with `aerozarr merge`"
        )
    return wanted


def lay_out(cube: Cube, merging: Merging) -> list[str]:
    """Describe a merge in the cube, in memory, and return warnings about errors new to it."""
    group = cube.group(MERGED)
    kept = _stored_errors(group.attrs) if Merging.of(cube) == merging else {}
    attrs: dict[str, Any] = {"merge": merging.method}
    warnings = []
    if merging.method == "weighted":
        chosen = {s: kept.get(s) or _error_of(s, cube.attrs_of(s), merging) for s in cube.sensors}
        attrs |= {
            "merge_remove_bias": int(merging.remove_bias),
            "merge_error_sources": [source for _, source in chosen.values()],
            **_lists({s: error for s, (error, _) in chosen.items()}, "merge_sensors", "merge"),
            **_lists(merging.own, "merge_table_products", "merge_table"),
        }
        warnings = [
            f"{sensor} ({cube.attrs_of(sensor)['product']}) has no errors "
            f"{'in your table' if merging.own else 'in Table 3'}, so its weight is for an RMSE of "
            f"{error.rmse:g} ({source}); `--errors` takes the statistics.csv of `aerozarr validate`"
            for sensor, (error, source) in chosen.items()
            if sensor not in kept and source != _OF_USER and (merging.own or source == _UNKNOWN)
        ]
        cube.add_arrays(MERGED, schema.merged_fields(weighted=True))
    else:
        cube.documents.pop(f"{MERGED}/{_UNCERTAINTY}", None)
    for name in merged_groups(cube):
        others = {k: v for k, v in cube.attrs_of(name).items() if not k.startswith(_PREFIX)}
        cube.documents[name]["attributes"] = others | attrs
    return warnings


def merged_groups(cube: Cube) -> list[str]:
    return [name for name in cube.names if name.rpartition("/")[2] == MERGED]


def _error_of(sensor: str, attrs: Mapping[str, Any], merging: Merging) -> tuple[Error, str]:
    product, algorithm = attrs["product"], attrs["algorithm"]
    for key in (f"{product} {algorithm}", f"{product} *", f"* {algorithm}", "* *"):
        if error := merging.own.get(f"{sensor} {key}"):
            return error, _OF_USER
    # The paper did not test MODIS at 3 km, nor Dark Target on the later satellites.
    if algorithm == "dark-target" and sensor in TABLE_3 and not product.endswith("_3K"):
        return TABLE_3[sensor], _OF_TABLE_3
    return CAUTIOUS, _UNKNOWN


def _stored_errors(attrs: Mapping[str, Any]) -> dict[str, tuple[Error, str]]:
    """What the stored values were made with, whatever the defaults are by now."""
    errors, sources = _errors(attrs, "merge_sensors", "merge"), attrs.get("merge_error_sources", ())
    return dict(zip(errors, zip(errors.values(), sources, strict=True), strict=True))


def _lists(errors: Mapping[str, Error], names: str, stem: str) -> dict[str, list[Any]]:
    """Flat lists, since netCDF holds nothing deeper and a group should save as it is."""
    columns = (errors, (e.bias for e in errors.values()), (e.rmse for e in errors.values()))
    keys = (names, f"{stem}_bias", f"{stem}_rmse")
    return {key: list(column) for key, column in zip(keys, columns, strict=True) if errors}


def _errors(attrs: Mapping[str, Any], names: str, stem: str) -> dict[str, Error]:
    columns = (attrs.get(key, ()) for key in (names, f"{stem}_bias", f"{stem}_rmse"))
    return {name: Error(bias, rmse) for name, bias, rmse in zip(*columns, strict=True)}
