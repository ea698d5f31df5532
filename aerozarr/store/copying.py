"""Copies of a cube with an earlier origin or another layout."""

import copy
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from aerozarr.store import layout, series
from aerozarr.store.arrays import Document
from aerozarr.store.cube import Cube, Group
from aerozarr.store.layout import Chunking, Layout
from aerozarr.store.lease import WriteToken
from aerozarr.store.objects import Store
from aerozarr.store.schema import WITH_DATA, State
from aerozarr.store.series import Series
from aerozarr.store.shards import Shards

_COORDINATES = ("time", "time_bnds", "lat", "lon")


class BlockCopy(NamedTuple):
    """One block of a group of the new cube, to be filled from the old."""

    source: Store
    old: Group
    token: WriteToken
    new: Group
    block: int


class CubeCopy:
    """The steps of a copy: `begin`, each of `blocks` through `copy_block`, and `finish`.

    Until `finish`, the new cube's periods are all 'not run', so a broken copy claims nothing.
    """

    def __init__(
        self, old: Cube, new: Cube, origins: Mapping[str, int], shape: Layout | None
    ) -> None:
        self._old, self._new = old, new
        self._states = Series.load(old.store, map(old.group, old.names))
        new.attrs.update(old.attrs)
        for name in old.names:
            group = old.group(name)
            shapes = group.chunking
            if shape:
                shapes = layout.chunking(group.grid, group.axis.step, shape, slots="/" not in name)
            first = int(group.axis.period_at(origins.get(name, group.axis.origin)))
            axis = group.axis.spanning(first, group.axis.stop, shapes.span)
            arrays = {
                leaf: _resized(document, group, axis.size, shapes)
                for leaf, document in old.arrays_of(name).items()
            }
            new.add_group(name, group.grid, axis, arrays, group.attrs)

    def begin(self) -> None:
        self._new.publish()

    def blocks(self, token: WriteToken) -> Iterator[BlockCopy]:
        for name in self._old.names:
            old, new = self._old.group(name), self._new.group(name)
            held = self._states[name].where(*WITH_DATA, State.DIRTY)
            for block in np.unique(np.array(held, int) // new.span).tolist():
                yield BlockCopy(self._old.store, old, token, new, block)

    def finish(self) -> None:
        source, target = self._old.store, self._new.store
        ledgers = [k for name in self._old.names for k in source.keys(f"{name}/processed/ledger")]
        target.each(lambda key: transfer(source, key, target, key), ledgers)
        copies = []
        for name in self._old.names:
            old, new = self._old.group(name), self._new.group(name)
            for leaf in old.series.keys() - _COORDINATES:
                copies.append(moved := Series(new, leaf))
                stored = Series.load(source, [old], leaf)[name]
                moved.over(old.axis.first, old.axis.stop)[:] = stored.values
        target.put_many(series.changes(copies))


def _resized(document: Document, group: Group, size: int, shapes: Chunking) -> Document:
    if len(document["shape"]) == 3 and shapes != group.chunking:
        dtype, fill, attrs = (document[key] for key in ("data_type", "fill_value", "attributes"))
        return layout.map_document(group.grid, size, dtype, fill, attrs, shapes)
    resized = copy.deepcopy(document)
    if document["dimension_names"][0] == "time":
        resized["shape"][0] = size
    return resized


def copy_block(task: BlockCopy) -> None:
    """Copy shards as they are where the shapes agree, and recode them where not."""
    source, old, token, new, block = task
    if old.chunking == new.chunking:
        token.check()
        before, after = (block - group.axis.first // group.span for group in (old, new))
        pairs = [(array.key(before), array.key(after)) for array in old.maps.values()]
        token.store.each(lambda pair: transfer(source, pair[0], token.store, pair[1]), pairs)
        return
    periods = range(
        max(block * new.span, old.axis.first), min((block + 1) * new.span, old.axis.stop)
    )
    for name in old.maps:  # One variable at a time, to bound the memory.
        reading, writing = (g._replace(maps={name: g.maps[name]}) for g in (old, new))
        loaded = {b: Shards(reading, b).load(source) for b in {p // old.span for p in periods}}
        shards = Shards(writing, block)
        shards.replace({p: loaded[p // old.span].read(p, name) for p in periods})
        token.write({key: data for key, data in shards.changes().items() if data})


def transfer(source: Store, old: str, target: Store, new: str) -> None:
    if not target.link(source, old, new) and (data := source.get(old)) is not None:
        target.put(new, data)
