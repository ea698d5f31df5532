"""The settings of one run, reconciled with those that the cube was made with."""

from typing import Any

from aerozarr.core.grid import Grid
from aerozarr.core.settings import CubeSettings, GridSettings
from aerozarr.errors import CubeError, PluginError
from aerozarr.products import plugins
from aerozarr.products.catalog import Product
from aerozarr.store import layout, schema
from aerozarr.store.axis import TimeAxis
from aerozarr.store.cube import Cube

# Raised whenever a correction changes gridded values. Slots of another revision are rebuilt.
REVISION = 1


def grid_of(recipe: CubeSettings) -> Grid:
    return Grid.covering(recipe.resolution, recipe.bbox)


def chunking(recipe: CubeSettings, cube: Cube) -> layout.Chunking:
    """The cube's own shapes, whatever the defaults are by now."""
    if cube.slot_groups:
        return cube.group(schema.MERGED).chunking
    return layout.chunking(grid_of(recipe), recipe.step_seconds)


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


def lay_out(
    cube: Cube,
    recipe: CubeSettings,
    axis: TimeAxis,
    products: dict[str, Product],
    chosen: dict[str, str],
) -> None:
    """Give the cube, in memory, the groups and the length that a run needs."""
    grid = grid_of(recipe)
    existing = cube.slot_groups
    shapes = chunking(recipe, cube)
    cube.extend(existing, axis.stop)
    # As an integer, since netCDF has no booleans and a group should save as it is.
    common: dict[str, Any] = recipe.model_dump(exclude_none=True) | {
        "angle_stats": int(recipe.angle_stats)
    }
    wanted = {schema.MERGED: (schema.merged_fields(), {"title": "AOD merged from all sensors"})}
    for sensor, product in products.items():
        attrs: dict[str, Any] = {
            "title": f"AOD from {sensor}",
            "product": product.name,
            "algorithm": chosen[sensor],
        }
        if product.sensor_bit is not None:
            attrs[schema.PLUGIN_BIT] = product.sensor_bit
        wanted[sensor] = schema.sensor_fields(recipe.angle_stats), attrs
    for name, (fields, attrs) in wanted.items():
        if name not in existing:
            series = {"processed": schema.PROCESSED}
            arrays = layout.group_documents(grid, axis, fields, shapes, series)
            cube.add_group(name, grid, axis, arrays, common | attrs)
    if bits := plugin_bits(cube, products):
        merged = cube.attrs_of(schema.MERGED)
        merged.update(plugin_sensors=list(bits), plugin_bits=list(bits.values()))
        flags = schema.sensor_flags(schema.sensor_bits(merged))
        cube.attrs_of(f"{schema.MERGED}/sensors").update(flags)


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
