"""This module writes a result, or an instance, as a GeoPackage."""

import os
import warnings
from pathlib import Path
from typing import Any

from frndp.reports.geojson import (
    control_point_features,
    feature_collection,
    instance_collection,
    is_on_earth,
)
from instances import Instance, OptionError
from instances.formats.geometry import WGS84
from instances.formats.gis.databases import check_replaceable, replacing
from instances.formats.gis.gdal import library
from models.runtime.result import Result

_IDS = ("from", "to", "link", "reverse_link", "node")


def check_geopackage(path: str | os.PathLike[str]) -> None:
    """Fail now, rather than after a long search, if the GeoPackage could not be written."""
    _check_format(path)
    check_replaceable(Path(path))


def _check_format(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".gpkg":
        raise OptionError(f"the name of a GeoPackage must end in .gpkg, and {path} does not")
    library("pyogrio")
    library("geopandas")


def write_geopackage(subject: Result | Instance, path: str | os.PathLike[str]) -> None:
    """Write the features of the GeoJSON as the layers ``roads`` and ``sites``.

    A result's control points go in a third layer, ``control_points``.
    """
    _check_format(path)
    if isinstance(subject, Instance):
        network = subject
        collection = instance_collection(subject)
        control_points = []
    else:
        network = subject.instance
        collection = feature_collection(subject)
        control_points = control_point_features(subject)
    layers = {
        layer: [one for one in collection["features"] if one["geometry"]["type"] == kind]
        for layer, kind in (("roads", "LineString"), ("sites", "Point"))
    } | {"control_points": control_points}
    pyogrio = library("pyogrio")
    crs = WGS84 if is_on_earth(collection, network, path) else None
    with replacing(Path(path)) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        for layer, features in layers.items():
            if not features:
                continue
            try:
                pyogrio.write_dataframe(
                    _frame(features, crs),
                    temporary,
                    layer,
                    "GPKG",
                    dataset_options={"VERSION": "1.2"},
                )
            except RuntimeError as error:
                raise OptionError(f"cannot write {path}: {error}") from None


def _frame(features: list[dict[str, Any]], crs: str | None) -> Any:
    """Build a GeoDataFrame of features.

    All ids become text, since some may be text. A column with no value at all becomes numeric.
    """
    for properties in (feature["properties"] for feature in features):
        properties |= {key: str(properties[key]) for key in _IDS if properties.get(key) is not None}
    frame = library("geopandas").GeoDataFrame.from_features(features, crs=crs)
    return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))
