"""Declared coordinate systems. They are looked up in PROJ's own database, never fetched."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gsmc_cli.arrays import Floats
from gsmc_cli.files.opening import File

_SWITCH = threading.RLock()


@contextmanager
def offline() -> Iterator[None]:
    """The setting is put back afterwards, since it belongs to the program that imported gsmc."""
    import pyproj

    with _SWITCH:
        before = pyproj.network.is_network_enabled()
        pyproj.network.set_network_enabled(False)
        try:
            yield
        finally:
            pyproj.network.set_network_enabled(before)


def fit_degrees(points: Floats) -> bool:
    return bool(np.all(np.abs(points) <= (360, 90)))


def look_like_degrees(points: Floats) -> bool:
    """Nobody lives within a degree of 0°N 0°E, whereas most drawn maps start there."""
    at_origin = np.all(points.min(axis=0) <= 1) and np.all(points.max(axis=0) >= -1)
    return fit_degrees(points) and not at_origin


def read_crs(file: File, declared: Any) -> str | None:
    """A code, WKT or PROJJSON as PROJJSON; None where the file declares nothing usable."""
    if not declared:
        return None
    import pyproj

    try:
        with offline():  # PROJ opens the files that a pipeline names as soon as it reads one
            crs = pyproj.CRS.from_user_input(declared)
    except pyproj.exceptions.CRSError:
        file.warn(f"declares a coordinate system that is not known here: {str(declared)[:80]}")
        return None
    undefined = crs.name.startswith("Undefined")  # how a GeoPackage says that it has none
    return str(crs.to_json()) if (crs.is_geographic or crs.is_projected) and not undefined else None
