"""A cube's structure: its groups, their growth, and the publishing of their metadata."""

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.grid import Grid
from aerozarr.errors import CubeError
from aerozarr.store import layout, schema
from aerozarr.store.arrays import Array, Document
from aerozarr.store.axis import TimeAxis
from aerozarr.store.citations import cite_groups
from aerozarr.store.layout import Chunking
from aerozarr.store.objects import PARTIAL_SUFFIX, Store
from aerozarr.version import __version__

METADATA = "zarr.json"
LEASE_FOLDER = "lease"
FORMAT_KEY = "aerozarr_format"
UNFINISHED_COPY = "aerozarr_unfinished_copy_of"
# Names the nodes whose own documents may differ from the root's copy, while they are rewritten.
_UNSETTLED = "aerozarr_unsettled"
_ROOT_ATTRS = {
    "title": "Gridded aerosol optical depth",
    "Conventions": "CF-1.11",
    "comment": "The data are in groups: xarray.open_zarr(url, group='merged'), or "
    "xarray.open_datatree(url, engine='zarr') for all of them.",
}


class Group(NamedTuple):
    """What a worker needs to know of one group."""

    name: str
    grid: Grid
    axis: TimeAxis
    attrs: Mapping[str, Any]
    maps: Mapping[str, Array]
    series: Mapping[str, Array]

    @property
    def chunking(self) -> Chunking:
        array = next(iter(self.maps.values()))
        return Chunking((array.chunk[0], array.chunk[1], array.chunk[2]), array.shard[0])

    @property
    def span(self) -> int:
        """The periods in one shard."""
        return self.chunking.span

    @property
    def added_variables(self) -> tuple[str, ...]:
        return tuple(self.attrs.get(schema.ADDED_VARIABLES, ()))


class Cube:
    """The documents of a cube, as the root last published them plus the changes made since."""

    def __init__(self, store: Store, root: Document | None = None) -> None:
        self.store = store
        self._published = _flatten(root) if root else {}
        blank = layout.group_document(_ROOT_ATTRS | {FORMAT_KEY: schema.FORMAT_VERSION})
        self.documents = _clone(self._published) or {"": blank}
        self._unsettled: list[str] | None = self.attrs.pop(_UNSETTLED, None)
        self._coordinates: dict[str, bytes | None] = {}

    @classmethod
    def open(cls, store: Store) -> "Cube":
        if not (root := _read_root(store)):
            raise CubeError(f"there is no aerozarr cube at {store}")
        return cls(store, root).finished()

    def finished(self) -> "Cube":
        """This cube, unless it is a copy that was cut short."""
        if UNFINISHED_COPY in self.attrs:
            raise CubeError(
                f"{self.store} is an unfinished copy; run the same `aerozarr copy` again"
            )
        return self

    @classmethod
    def open_or_new(cls, store: Store) -> "Cube":
        """Open a cube, or begin one in memory where there is nothing. Writes nothing."""
        root = _read_root(store)
        if not root:
            names = [
                n for n in store.names() if n != LEASE_FOLDER and not n.endswith(PARTIAL_SUFFIX)
            ]
            # Another writer may have begun the cube between the two looks.
            if names and not (root := _read_root(store)):
                raise CubeError(
                    f"{store} holds something other than a cube ({names[0]}); choose another place"
                )
        return cls(store, root)

    @property
    def exists(self) -> bool:
        return bool(self._published)

    @property
    def attrs(self) -> dict[str, Any]:
        return self.attrs_of("")

    def attrs_of(self, name: str) -> dict[str, Any]:
        attrs: dict[str, Any] = self.documents[name]["attributes"]
        return attrs

    @property
    def names(self) -> list[str]:
        """The groups that hold data."""
        return sorted(p.rpartition("/")[0] for p in self.documents if p.endswith("/processed"))

    @property
    def slot_groups(self) -> list[str]:
        """The sensors and `merged`, which share one grid and one time axis."""
        return [
            n for n in self.names if n == schema.MERGED or schema.is_sensor(n, self.attrs_of(n))
        ]

    @property
    def sensors(self) -> list[str]:
        return [name for name in self.slot_groups if name != schema.MERGED]

    @property
    def daily_groups(self) -> list[str]:
        """The groups that are made day by day from files, each on a grid of its own."""
        return [n for n in self.names if n.startswith("daily/") and not self.sources_of(n)]

    def sources_of(self, name: str) -> list[str]:
        """The groups that a group follows. One that is made from files has none, and a ledger."""
        level, _, leaf = name.rpartition("/")
        if name == schema.MERGED:
            return self.sensors
        if named := self.attrs_of(name).get(schema.DERIVED_FROM):
            return [source for source in named if source in self.documents]
        if level == "monthly":
            return [f"daily/{leaf}"] if f"daily/{leaf}" in self.documents else []
        return [leaf] if level == "daily" and leaf in self.slot_groups else []

    def dependents_of(self, names: Iterable[str]) -> list[str]:
        """The groups that follow some groups, directly or through others."""
        sources = {name: self.sources_of(name) for name in self.names}
        found, newest = set[str](), set(names)
        while newest := {n for n, own in sources.items() if newest.intersection(own)} - found:
            found |= newest
        return sorted(found)

    def root_object(self) -> bytes:
        """The root's `zarr.json`, with a copy of every other document."""
        return _encode(self.documents, "")

    def arrays_of(self, name: str) -> dict[str, Document]:
        children = (path.rpartition("/") for path in self.documents if path)
        return {leaf: self.documents[f"{name}/{leaf}"] for up, _, leaf in children if up == name}

    def group(self, name: str) -> Group:
        documents = self.arrays_of(name)
        arrays = {leaf: Array.from_document(f"{name}/{leaf}", d) for leaf, d in documents.items()}
        return Group(
            name,
            *layout.placement(self.attrs_of(name), documents["time"]["shape"][0]),
            self.attrs_of(name),
            maps={leaf: array for leaf, array in sorted(arrays.items()) if len(array.chunk) == 3},
            series={leaf: array for leaf, array in arrays.items() if len(array.chunk) < 3},
        )

    def add_group(
        self,
        name: str,
        grid: Grid,
        axis: TimeAxis,
        arrays: Mapping[str, Document],
        attrs: Mapping[str, Any],
    ) -> None:
        if parent := name.rpartition("/")[0]:
            self.documents.setdefault(parent, layout.group_document({}))
        self.documents[name] = layout.group_document(
            {**attrs, **layout.placement_attrs(grid, axis)}
        )
        self.documents |= {f"{name}/{leaf}": document for leaf, document in arrays.items()}
        series = self.group(name).series
        self._coordinates |= series["lat"].objects(grid.lat) | series["lon"].objects(grid.lon)
        self._write_times([name], since=0)

    def add_arrays(self, name: str, fields: schema.Fields) -> None:
        """Give a group the maps that it lacks. They read as missing until they are written."""
        group = self.group(name)
        for leaf in fields.keys() - group.maps.keys():
            one = fields[leaf]
            self.documents[f"{name}/{leaf}"] = layout.map_document(
                group.grid, group.axis.size, one.dtype, one.fill, one.stored_attrs(), group.chunking
            )

    def extend(self, names: Iterable[str], stop: int) -> None:
        """Lengthen the time axis that some groups share."""
        axes = {name: self.group(name).axis for name in names}
        short = {name: axis for name, axis in axes.items() if axis.stop < stop}
        for name, axis in short.items():
            for document in self.arrays_of(name).values():
                if document["dimension_names"][0] == "time":
                    document["shape"][0] = stop - axis.first
        self._write_times(short, since=min((axis.size for axis in short.values()), default=0))

    def _write_times(self, names: Iterable[str], since: int) -> None:
        for name in names:
            group = self.group(name)
            for leaf in ("time", "time_bnds"):
                array = group.series[leaf]
                chunks = _time_chunks(array._replace(path=""), group.axis, since)
                self._coordinates |= {array.path + key: data for key, data in chunks.items()}

    def cite(self) -> None:
        """Name the papers and inputs of the groups that there are now."""
        for name, credit in cite_groups({n: self.attrs_of(n) for n in self.names}).items():
            self.attrs_of(name).update(credit.attrs)

    def publish(self) -> None:
        """Store the changes, so that a reader finds a whole cube whenever this is cut short.

        Readers go by the root, which is written last. Times come first, so none reads as 1970.
        """
        if self.documents == self._published:
            return
        self.cite()
        paths = filter(None, {*self.documents, *self._published})
        changed = [p for p in paths if self.documents.get(p) != self._published.get(p)]
        unsettled = sorted({*changed, *(up for path in changed for up in _ancestors(path))})
        before = self._published or {"": self.documents[""]}
        self.store.put(METADATA, _encode(before, "", {_UNSETTLED: unsettled}))
        self.store.put_many(self._coordinates)
        self.attrs["aerozarr_version"] = __version__
        self._settle(unsettled)
        self._coordinates = {}

    def recover(self) -> None:
        """Undo a `publish` that was cut short, by going back to what the root says."""
        if self._unsettled is not None:
            self._settle(self._unsettled)
            self._unsettled = None

    def _settle(self, paths: list[str]) -> None:
        known = [path for path in paths if path in self.documents]
        for stray in sorted(set(paths) - set(known), reverse=True):
            self.store.put_many(dict.fromkeys(self.store.keys(stray)))
            self.store.tidy(stray)
        for kind in ("array", "group"):
            nodes = (path for path in known if self.documents[path]["node_type"] == kind)
            self.store.put_many({f"{p}/{METADATA}": _encode(self.documents, p) for p in nodes})
        self.store.put(METADATA, _encode(self.documents, ""))
        self._published = _clone(self.documents)


@lru_cache(maxsize=4)
def _time_chunks(array: Array, axis: TimeAxis, since: int) -> dict[str, bytes | None]:
    """Cached because the groups on one axis all store the same bytes."""
    edges = axis.edges()
    values = edges[:-1] if len(array.chunk) == 1 else np.column_stack([edges[:-1], edges[1:]])
    return array.objects(values, since)


def _clone(documents: dict[str, Document]) -> dict[str, Document]:
    clone: dict[str, Document] = json.loads(json.dumps(documents))  # Quicker than deepcopy.
    return clone


def _ancestors(path: str) -> list[str]:
    parts = path.split("/")
    return ["/".join(parts[:depth]) for depth in range(1, len(parts))]


def _read_root(store: Store) -> Document | None:
    data = store.get(METADATA)
    if data is None:
        return None
    try:
        root: Document = json.loads(data)
        version = root["attributes"][FORMAT_KEY]
    except (ValueError, KeyError, TypeError):
        raise CubeError(f"{store} holds a Zarr store that is not an aerozarr cube") from None
    if version not in (schema.FORMAT_VERSION, schema.FORMAT_WITH_VARIABLES):
        raise CubeError(f"{store} has format {version}, which needs a newer aerozarr")
    if not root.get("consolidated_metadata"):
        raise CubeError(
            f"another tool dropped the consolidated metadata of {store}; "
            "restore it with zarr.consolidate_metadata"
        )
    return root


def _flatten(root: Document) -> dict[str, Document]:
    documents = {"": root, **root["consolidated_metadata"]["metadata"]}
    return {
        path: {key: value for key, value in document.items() if key != "consolidated_metadata"}
        for path, document in documents.items()
    }


def _encode(
    documents: Mapping[str, Document], path: str, attrs: Mapping[str, Any] | None = None
) -> bytes:
    """A node's `zarr.json`. A group's holds a copy of every document below it."""
    document = documents[path]
    if document["node_type"] == "group":
        prefix = f"{path}/" if path else ""
        below = {p[len(prefix) :]: d for p, d in documents.items() if p and p.startswith(prefix)}
        document = document | {
            "attributes": {**document["attributes"], **(attrs or {})},
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": below,
            },
        }
    return json.dumps(document, sort_keys=True).encode()
