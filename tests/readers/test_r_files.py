"""R's files, written here in R's own format."""

import bz2
import gzip
import lzma
import struct
import sys

import numpy as np
import pyproj
import pytest
import shapely
from typer.testing import CliRunner

from gsmc_cli.cli.app import app
from gsmc_cli.errors import InputError
from gsmc_cli.files import opening
from gsmc_cli.files.read import read_source
from gsmc_cli.spec.load import load_spec
from gsmc_cli.target.prepare import prepare

NULL, NA = struct.pack(">i", 254), -(2**31)


def ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def string(text):
    return ints(9, -1) if text is None else ints(9 | 8 << 12, len(text.encode())) + text.encode()


def symbol(name):
    return ints(1) + string(name)


def vector(values, **attributes):
    """Integers, doubles, text, or a list of objects that are already written."""
    if isinstance(values[0], bytes):
        kind, data = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, data = 16, b"".join(map(string, values))
    else:
        kind, dtype = (13, ">i4") if isinstance(values[0], int) else (14, ">f8")
        data = np.array(values, dtype).tobytes()
    pairs = b"".join(
        ints(2 | 1 << 10) + symbol(name.rstrip("_")) + (v if isinstance(v, bytes) else vector(v))
        for name, v in attributes.items()
    )
    return ints(kind | bool(pairs) << 9, len(values)) + data + (pairs + NULL if pairs else b"")


def square(left):
    x, y = np.array(shapely.box(left, 4.5e6, left + 1000, 4.501e6).exterior.coords).T
    return vector([vector([*x, *y], dim=[5, 2])], class_=["XY", "POLYGON", "sfg"])


def redist_map(adjacency=([1], [0, 2], [1, 3], [2]), bounds=(19.0, 20.0, 21.0), **attributes):
    crs = vector([vector([pyproj.CRS(26915).to_wkt()])], names=["wkt"])
    columns = {
        "name": vector(["Doña Ana", "b", "c", "d"]),
        "people": vector([10.0] * 4),
        "muni": vector([1, NA, 2, 2], levels=["x", "y"], class_=["factor"]),
        "enacted": vector([1, 1, 2, 2]),
        "adj": vector([vector(row) for row in adjacency]),
        # The last square is an island, which the adjacency list links.
        "geometry": vector([square(5e5 + 1000 * n) for n in (0, 1, 2, 4)], class_=["sfc"], crs=crs),
    }
    return vector(
        list(columns.values()),
        names=list(columns),
        class_=["redist_map", "sf", "data.frame"],
        ndists=[2],
        pop_bounds=list(bounds),
        pop_col=["people"],
        existing_col=["enacted"],
        **attributes,
    )


@pytest.fixture
def save(tmp_path):
    def write(item, compress=gzip.compress):
        (tmp_path / "map.rds").write_bytes(compress(b"X\n" + ints(2, 0x40300, 0x20300) + item))
        return tmp_path / "map.rds"

    return write


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress, bz2.compress, bytes])
def test_columns_shapes_and_edges(save, compress):
    source = read_source(save(redist_map(), compress))
    assert source.units["name"][0] == "Doña Ana"
    assert source.units["muni"].fillna("").tolist() == ["x", "", "y", "y"]
    assert source.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert shapely.area(shapely.from_wkb(source.shapes)).tolist() == [1e6] * 4


@pytest.mark.parametrize("bounds", [(19.0, 20.0, 21.0), (18.5, 20.0, 21.0)])
def test_init_writes_the_spec_that_the_map_states(save, tmp_path, bounds):
    arguments = ["init", str(save(redist_map(bounds=bounds))), "-o", str(tmp_path)]
    spec = load_spec(CliRunner().invoke(app, arguments).stdout.strip())
    target, _ = prepare(spec)
    assert (spec.districts, spec.analysis.reference_plans) == (2, {"enacted": "enacted"})
    assert target.balance.per_seat == bounds[::2]
    assert target.map.shared_perim.tolist() == [1000, 1000, 0]


def test_a_call_in_the_file_is_not_data(save):
    call = ints(6) + symbol("system") + ints(2) + vector(["false"]) + NULL
    assert len(read_source(save(redist_map(hook=call))).units) == 4


@pytest.mark.parametrize(
    ("item", "expected"),
    [
        (redist_map(adjacency=([2], [1, 3], [2, 4], [3])), "counting from 0"),
        (redist_map()[:-300], "damaged"),
        (vector([1, 2]), "no data frame"),
        (vector([vector([1])], class_=["redist_plans", "data.frame"]), "plans, not a map"),
        (ints(14, 2**31 - 1), "cut short"),
        (ints(19, 1) * 5000 + NULL, "damaged"),
        # The numbers from 1 to two billion, as R keeps them.
        (ints(238, 2) + symbol("compact_intseq") + NULL + vector([2e9, 1.0, 1.0]) + NULL, "limit"),
    ],
    ids=["from-1", "cut", "vector", "plans", "length", "deep", "sequence"],
)
def test_faulty_files(save, item, expected):
    with pytest.raises(InputError, match=expected):
        read_source(save(item))


def test_many_small_objects_count_toward_the_limit(save, monkeypatch):
    monkeypatch.setattr(opening, "ANY_RATIO_BYTES", 1_000_000)
    with pytest.raises(InputError, match="limit"):
        read_source(save(vector([NULL] * 10_000)))


def test_without_the_package_the_remedy_is_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(InputError, match='pip install "rdata<'):
        read_source(save(redist_map()))
