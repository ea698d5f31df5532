"""How each Level 3 product is stored."""

from aerozarr.core.variables import AOD_NAME, VARIABLES
from aerozarr.products.level3.catalog import BANDS, DailyProduct
from aerozarr.store.schema import PER_AOD, Field, Fields, field_of, flag_field
from aerozarr.store.specs import GroupSpec

_FIELDS: Fields = {
    **{name: field_of(name) for name in VARIABLES},
    **{
        name: Field(
            "int16",
            1 / PER_AOD,
            {
                "long_name": f"aerosol optical depth at {nm:g} nm",
                "standard_name": AOD_NAME,
                "units": "1",
            },
        )
        for name, nm in BANDS.items()
    },
    "low_index": flag_field(
        "cells that were observed, but whose aerosol index is too low for the product to store",
        ["stored_or_not_observed", "low_index"],
    ),
}


def fields_of(product: DailyProduct) -> Fields:
    return {name: _FIELDS[name] for name in product.variables}


def group_of(product: DailyProduct) -> GroupSpec:
    attrs: dict[str, object] = {"title": product.title}
    if product.index_floor is not None:
        attrs["index_floor"] = product.index_floor
    if product.comment:
        attrs["comment"] = product.comment
    fixed = {"product": product.name}
    return GroupSpec(product.sensor, product.grid, fields_of(product), attrs, fixed)
