"""Time the building of adjacency, and measure its memory, on generated polygons or a map file.

    python3 scripts/run.py python scripts/benchmark_adjacency.py [MAP ...]

Generated maps are grids of cells with wavy sides, 32 points each. In the flawed ones, every
twentieth cell is shifted so that it overlaps two neighbours and shares no segment with any.
Memory is read from /proc, so this runs on Linux.
"""

import argparse
import multiprocessing
import re
import time
from pathlib import Path

import numpy as np
import shapely

from gsmc_cli.files.read import read_source
from gsmc_cli.maps.adjacency import build_adjacency

SIZES = (20_000, 50_000, 100_000, 200_000)
COLUMNS = 200
POINTS_A_SIDE = 8


def wavy_grid(count: int, flawed: bool) -> np.ndarray:
    side = np.arange(POINTS_A_SIDE) / POINTS_A_SIDE
    outline = np.concatenate([side, 1 + 1j * side, 1 + 1j - side, 1j - 1j * side])
    row, column = np.divmod(np.arange(count), COLUMNS)
    points = (column + 1j * row)[:, None] + outline
    points += 0.04 * (np.sin(7 * points.imag) + 1j * np.sin(5 * points.real))
    if flawed:
        points[7::20] += 0.01
    metres = 100 * points.view(np.float64).reshape(count, -1, 2)
    return shapely.to_wkb(shapely.polygons(metres))


def build(shapes: np.ndarray, crs: str | None) -> tuple[int, float, float]:
    """Edges, CPU seconds, and the megabytes by which resident memory rose at its peak."""
    ids = [str(row) for row in range(len(shapes))]
    before = resident_megabytes("VmRSS")
    start = time.process_time()
    edges = len(build_adjacency(shapes, crs, ids).edges)
    return edges, time.process_time() - start, resident_megabytes("VmHWM") - before


def resident_megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(name: str, shapes: np.ndarray, crs: str | None = None) -> None:
    with multiprocessing.get_context("spawn").Pool(1) as fresh_process:
        edges, seconds, megabytes = fresh_process.apply(build, (shapes, crs))
    units = len(shapes)
    print(
        f"{name:<20} {units:>9,} {edges:>9,} {seconds:>7.2f} {1e6 * seconds / units:>8.0f} "
        f"{megabytes:>7.0f} {1e3 * megabytes / units:>8.1f}",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("maps", nargs="*", type=Path, help="default: generated maps")
    paths = parser.parse_args().maps
    print(f"{'map':<20}     units     edges   CPU s  µs/unit peak MB  kB/unit")
    for path in paths:
        source = read_source(path)
        measure(path.name, source.shapes, source.crs)
    for flawed in () if paths else (False, True):
        for count in SIZES:
            measure("flawed" if flawed else "clean", wavy_grid(count, flawed))
