"""This module makes passes over an OpenStreetMap file, with osmium."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from instances.errors import InputError, UnsupportedError
from instances.formats import files
from instances.formats.osm.pbf import check_pbf_size
from instances.formats.survey import Box
from instances.formats.xml_files import parse, root_element

_INDEX_ON_DISK = 2**27  # bytes of a file, past which its nodes' points are not kept in memory
# osmium's filter of ids has a bit for every id up to the largest, which soon makes 100 MB.
_FILTER_FROM = 2**21  # bytes of a file, below which Python picks the ways out as quickly
_FILTER_IDS = range(1, 2**32)
_LONGEST_WAY = 0.1  # degrees that a way is taken to stray beyond both its ends, at most


class OsmFile:
    """This is an OpenStreetMap file that has been checked, and can be scanned many times.

    With a window, a file that is not compressed is streamed, and may be of any size.
    """

    def __init__(self, path: Path, window: Box | None) -> None:
        try:
            import osmium
        except ImportError:
            raise UnsupportedError(
                "reading OpenStreetMap needs osmium: install frndp[osm]"
            ) from None
        self.osmium = osmium
        self.path = path
        self.window = window
        self.is_xml = not files.plain_name(path).endswith(".pbf")
        is_streamed = window and path.is_file() and files.plain_name(path) == path.name.lower()
        self._data = None if is_streamed else files.read_bytes(path)
        with self.errors():
            if not self.is_xml:
                with self._opened() as file:
                    check_pbf_size(path, file)
            self.marked_deleted = self._find_marked_deleted() if self.is_xml else set()
            header = self.scan("NODE").header
            self.has_history = header.has_multiple_object_versions
            box = header.box()
        corners = (box.bottom_left, box.top_right) if box.valid() else ()
        self.bounds: Any = tuple(axis for at in corners for axis in (at.lon, at.lat)) or None

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Turn the errors of osmium and of the system into InputErrors that name the file."""
        try:
            yield
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from None
        except (RuntimeError, ValueError, self.osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self.path}: not a readable OpenStreetMap file, or truncated ({error})"
            ) from None

    def scan(self, *entities: str, keys: tuple[str, ...] = ()) -> Any:
        """Iterate over the objects of some kinds. Given ``keys``, keep those with one of them."""
        osmium = self.osmium
        kind = "osm" if self.is_xml else "pbf"
        if self._data is None:
            source = osmium.io.File(str(self.path.absolute()), kind)
        else:
            source = osmium.io.FileBuffer(self._data, kind)
        bits = osmium.osm.NOTHING
        for name in entities:
            bits |= getattr(osmium.osm, name)
        scan = osmium.FileProcessor(source, bits)
        return scan.with_filter(osmium.filter.KeyFilter(*keys)) if keys else scan

    def ways(self, keys: tuple[str, ...] = (), ids: set[int] | None = None) -> Iterator[Any]:
        """Yield the ways with their nodes' points. Given ``keys`` or ``ids``, keep only those."""
        osmium = self.osmium
        scan = self.scan("NODE", "WAY", keys=keys)
        # Windows cannot delete the index while osmium has it open.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            is_large = self._data is None and self.path.stat().st_size > _INDEX_ON_DISK
            scan = scan.with_locations(
                f"sparse_file_array,{scratch}/nodes" if is_large else "flex_mem"
            )
            scan = scan.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
            if ids and self._is_worth_filtering(ids):
                scan = scan.with_filter(osmium.filter.IdFilter(ids))
            yield from (way for way in scan if ids is None or way.id in ids)

    def is_far(self, way: Any) -> bool:
        """Tell quickly, by its two ends, whether a way is nowhere near the window."""
        if self.window is None or not len(way.nodes):
            return False
        nodes = way.nodes
        ends = [(at.lon, at.lat) for at in (nodes[0].location, nodes[-1].location) if at.valid()]
        return self.are_far(ends)

    def are_far(self, ends: list[tuple[float, float]]) -> bool:
        """Tell whether both ends of a way are known, and nowhere near the window."""
        return len(ends) == 2 and self.misses(ends, _LONGEST_WAY)

    def misses(self, points: list[tuple[float, float]], margin: float = 0.0) -> bool:
        """Tell whether some points all lie beyond one side of the window."""
        if self.window is None or not points:
            return False
        west, south, east, north = self.window
        lon, lat = zip(*points, strict=True)
        return max(west - max(lon), min(lon) - east, south - max(lat), min(lat) - north) > margin

    def _is_worth_filtering(self, ids: set[int]) -> bool:
        size = self.path.stat().st_size if self._data is None else len(self._data)
        return size >= _FILTER_FROM and min(ids) in _FILTER_IDS and max(ids) in _FILTER_IDS

    def _opened(self) -> IO[bytes]:
        return self.path.open("rb") if self._data is None else io.BytesIO(self._data)

    def _find_marked_deleted(self) -> set[tuple[str, int]]:
        """Return what an editor marked for deletion, which osmium reads like anything else."""
        found = set()

        def look(name: str, attributes: dict[str, str]) -> None:
            if attributes.get("action") == "delete":
                found.add((name, int(attributes["id"])))

        with self._opened() as file:
            root_element(self.path, file)
            file.seek(0)
            chunk = b""
            while b"delete" not in chunk and (more := file.read(2**20)):
                chunk = chunk[-8:] + more
            if b"delete" in chunk:
                file.seek(0)
                parser = expat.ParserCreate()
                parser.StartElementHandler = look
                parse(self.path, parser, file)
        return found
