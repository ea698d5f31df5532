"""The groups that a run needs, from its settings and those that the cube was made with."""

import socket
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from aerozarr.cluster.runners import Runner
from aerozarr.core.grid import Grid
from aerozarr.core.variables import VARIABLES
from aerozarr.errors import ClusterError, CubeError, PluginError
from aerozarr.gridding.settings import CubeSettings, GridSettings
from aerozarr.products import plugins
from aerozarr.products.catalog import Product
from aerozarr.store import schema
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube
from aerozarr.store.schema import ADDED_VARIABLES, MERGED
from aerozarr.store.specs import GroupSpec

# Raised whenever a correction changes gridded values. Slots of another revision are rebuilt.
REVISION = 1


def grid_of(values: CubeSettings) -> Grid:
    return Grid.covering(values.resolution, values.bbox)


def resolve(settings: CubeSettings, cube: Cube) -> CubeSettings:
    """Inherit what the settings omit, and refuse what would change stored values."""
    given = {
        name: getattr(settings, name) for name in CubeSettings.model_fields if settings.given(name)
    }
    if not cube.slot_groups:
        return CubeSettings.parse(given | CubeSettings.parse(given).thresholds())
    attrs = cube.attrs_of(cube.slot_groups[0])
    stored = CubeSettings.parse({name: attrs.get(name) for name in CubeSettings.model_fields})
    CubeSettings.parse({"cpp": stored.cpp} | given).thresholds()  # Refuses those of another scheme.
    for name, value in given.items():
        if name == "bbox":
            same = Grid.covering(stored.resolution, value) == grid_of(stored)
        else:
            same = value == getattr(stored, name)
        if not same:
            raise conflict(cube, name, getattr(stored, name), value)
    return stored


def conflict(cube: Cube, name: str, stored: object, given: object) -> CubeError:
    return CubeError(
        f"{cube.store} was made with {name} {stored}, and {name} {given} would change its values; "
        "leave the setting out, or write to another cube"
    )


def stored_products(cube: Cube) -> dict[str, Product]:
    return {s: plugins.product(cube.attrs_of(s)["product"], s) for s in cube.sensors}


def algorithms(settings: GridSettings, products: dict[str, Product], cube: Cube) -> dict[str, str]:
    """The algorithm for each sensor, stored or new."""
    chosen = {sensor: cube.attrs_of(sensor)["algorithm"] for sensor in cube.sensors}
    with_choice = (s for s, product in stored_products(cube).items() if len(product.retrievals) > 1)
    inherited = next((chosen[sensor] for sensor in with_choice), None)
    for sensor, product in products.items():
        fallback = inherited if inherited in product.retrievals else None
        algorithm = product.algorithm(settings.algorithm or chosen.get(sensor) or fallback)
        if chosen.setdefault(sensor, algorithm) != algorithm:
            raise conflict(cube, "algorithm", chosen[sensor], algorithm)
        if len(product.retrievals) > 1 and inherited not in (None, algorithm):
            raise conflict(cube, "algorithm", inherited, algorithm)
    return chosen


def variables_of(settings: GridSettings, cube: Cube) -> list[str]:
    """Those beside AOD: the cube's own, and any that are new."""
    stored = cube.group(MERGED).added_variables if cube.slot_groups else ()
    for name in set(stored) - VARIABLES.keys():
        raise CubeError(f"{cube.store} holds {name}, which needs a newer aerozarr to be updated")
    return sorted({*stored, *settings.variables})


def merged_spec(values: CubeSettings, variables: Sequence[str]) -> GroupSpec:
    fields = schema.merged_fields()
    for name in variables:
        fields |= schema.voted_fields(name)
    return GroupSpec(
        MERGED,
        grid_of(values),
        fields,
        {ADDED_VARIABLES: list(variables)} if variables else {},
        initial=values.model_dump(exclude_none=True) | {"title": "AOD merged from all sensors"},
        axis=TimeAxis(values.step_seconds, 0, 0),
    )


def sensor_specs(
    cube: Cube, merged: GroupSpec, products: Mapping[str, Product], algorithms: Mapping[str, str]
) -> list[GroupSpec]:
    """Of the stored sensors and the new. Each gets those of the variables that it can give."""
    specs = []
    for sensor, algorithm in sorted(algorithms.items()):
        wanted = merged.attrs.get(ADDED_VARIABLES, ())
        variables = [name for name in wanted if algorithm in VARIABLES[name].read_from]
        fields = schema.sensor_fields(merged.initial["angle_stats"])
        for name in variables:
            fields |= schema.binned_fields(name)
        initial = {**merged.initial, "title": f"AOD from {sensor}", "algorithm": algorithm}
        if product := products.get(sensor):
            initial["product"] = product.name
            initial |= {} if product.sensor_bit is None else {schema.PLUGIN_BIT: product.sensor_bit}
        attrs = {ADDED_VARIABLES: variables} if variables else {}
        shapes = merged.chunking(cube)
        specs.append(
            replace(merged, path=sensor, fields=fields, attrs=attrs, initial=initial, shapes=shapes)
        )
    return specs


def flag_plugins(cube: Cube) -> None:
    """Name the plug-ins' sensors in `merged`, so that no plug-in is needed to merge again."""
    if bits := plugin_bits(cube, {}):
        merged = cube.attrs_of(MERGED)
        merged.update(plugin_sensors=list(bits), plugin_bits=list(bits.values()))
        flags = schema.sensor_flags(schema.sensor_bits(merged))
        cube.attrs_of(f"{MERGED}/sensors").update(flags)


def plugin_bits(cube: Cube, products: dict[str, Product]) -> dict[str, int]:
    """The bits of the plug-ins' sensors, stored or new, in order. Any clash is refused."""
    stored = ((sensor, cube.attrs_of(sensor).get(schema.PLUGIN_BIT)) for sensor in cube.sensors)
    bits = {sensor: bit for sensor, bit in stored if bit is not None}
    for sensor, product in products.items():
        plug_in, bit = f"the plug-in for {product.name}", product.sensor_bit
        if (bit is None) != (sensor in schema.SENSOR_BITS):
            need = "needs a bit from 24 to 31" if bit is None else "is built in, so takes no bit"
            raise PluginError(f"in {plug_in}, the sensor {sensor} {need}")
        if bit is None:
            continue
        if bits.setdefault(sensor, bit) != bit:
            raise PluginError(
                f"{cube.store} has {sensor} at bit {bits[sensor]}, and {plug_in} now says {bit}"
            )
        for other in (other for other in bits if other != sensor and bits[other] == bit):
            raise PluginError(
                f"the plug-ins for {other} and {sensor} both take bit {bit} of `sensors`, so they "
                "cannot share a cube; give one of them another bit, or another cube"
            )
    return dict(sorted(bits.items(), key=lambda pair: pair[1]))


def check_plugins(runner: Runner, products: Iterable[Product]) -> None:
    """Raise unless each worker has the plug-ins that read some products."""
    if wanted := [(one.name, one.sensor) for one in products if one.decoder == "plugin"]:
        for problem in filter(None, runner.on_each_worker(_lacking_plugin, wanted)):
            raise ClusterError(problem)


def _lacking_plugin(wanted: list[tuple[str, str]]) -> str | None:
    try:
        for name, sensor in wanted:
            plugins.plugin(name, sensor)
    except PluginError as error:
        return f"on a worker on {socket.gethostname()}, {error}"
    return None
