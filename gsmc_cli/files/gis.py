"""Shapefiles and GeoPackages, through GDAL.

GDAL takes some paths for URLs, and some files for instructions to open others. So it is shown only
a file whose first bytes prove its format, under a name of our own.
"""

import codecs
import re
import shutil
import sqlite3
import struct
import warnings
from contextlib import closing, suppress
from pathlib import Path

import pyarrow as pa
import pyogrio

from gsmc_cli.files.columns import from_arrow
from gsmc_cli.files.crs import read_crs
from gsmc_cli.files.opening import SHAPEFILE_PARTS, File
from gsmc_cli.files.source import Shapes, Source
from gsmc_cli.files.text import find_encoding

# pyogrio raises UnboundLocalError on a coordinate system that is not UTF-8.
_GDAL_ERRORS = (RuntimeError, OSError, ValueError, UnboundLocalError, pa.ArrowException)


def read_shapefile(file: File) -> Source:
    beside = {
        path.suffix.lower(): path
        for path in file.path.parent.iterdir()
        if path.stem == file.path.stem and path.is_file()
    } | {".shp": file.path}
    if missing := [part for part in (".shx", ".dbf") if part not in beside]:
        raise file.fault(
            f"has no {' or '.join(missing)} file beside it. A shapefile is several files of one "
            "name: keep them together, or give the zip that they came in."
        )
    _check_whole(file, beside)
    for part in SHAPEFILE_PARTS[:3]:
        _alias(beside[part], file.scratch / f"map{part}")
    # As Latin-1, every byte arrives unchanged, to be decoded like that of any other text.
    table, shapes, _ = _read(file, file.scratch / "map.shp", encoding="ISO-8859-1")
    crs, code_page = (
        beside[part].read_text("utf-8-sig", "replace").strip() if part in beside else ""
        for part in (".prj", ".cpg")
    )
    units = from_arrow(_decoded(file, table, _code_page(code_page)))
    return Source(units, shapes=shapes, crs=read_crs(file, crs))


def _check_whole(file: File, parts: dict[str, Path]) -> None:
    """GDAL hands over the rows before a break as if they were all, so check the headers' sizes."""
    heads, sizes = {}, {}
    for part in SHAPEFILE_PARTS[:3]:
        with parts[part].open("rb") as stream:
            heads[part], sizes[part] = stream.read(28).ljust(28, b"\xff"), stream.seek(0, 2)
    rows, header_bytes, row_bytes = struct.unpack_from("<IHH", heads[".dbf"], 4)
    needed = {part: 2 * int.from_bytes(heads[part][24:], "big") for part in (".shp", ".shx")}
    needed[".dbf"] = header_bytes + rows * row_bytes
    if short := [part for part in needed if sizes[part] < needed[part]]:
        raise file.fault(f"is damaged: its {short[0]} file is cut short. Fetch or save it again.")
    if rows != (shapes := (needed[".shx"] - 100) // 8):
        raise file.fault(
            f"is damaged: it has {shapes:,} shapes but {rows:,} rows in its .dbf file. "
            "Fetch or save it again."
        )


def read_geopackage(file: File) -> Source:
    if file.head()[68:70] != b"GP":
        raise file.fault("is an SQLite database, but not a GeoPackage.")
    path = file.scratch / "map.gpkg"
    _alias(file.path, path)
    _refuse_projecting_views(file)
    try:
        layers = pyogrio.list_layers(path).tolist()
    except _GDAL_ERRORS as error:
        raise file.fault(f"is damaged: {_without_alias(file, error)}") from None
    if not file.options.layer:  # styles, roads and labels are no rivals to polygons
        layers = [
            (n, kind) for n, kind in layers if re.search("Poly|Surf|Unk", kind or "")
        ] or layers
    table, shapes, crs = _read(file, path, layer=file.pick([name for name, _ in layers]))
    return Source(from_arrow(table), shapes=shapes, crs=crs)


def _refuse_projecting_views(file: File) -> None:
    """A view may ask GDAL to project its shapes, for which PROJ may fetch a grid by any URL."""
    address = f"{file.path.resolve().as_uri()}?mode=ro&immutable=1"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        database.text_factory = lambda data: data.decode(errors="replace")
        query = "SELECT name FROM sqlite_master WHERE sql LIKE '%transform%' AND type != 'trigger'"
        for (name,) in database.execute(query).fetchall():
            try:
                database.execute('EXPLAIN SELECT * FROM "{}"'.format(name.replace('"', '""')))
            except sqlite3.Error as error:
                if "function" in str(error):
                    raise file.fault(
                        f"has a view, {name}, that computes its shapes as it is read. Save the "
                        "layer that you need as a file of its own."
                    ) from None


def _alias(path: Path, alias: Path) -> None:
    try:
        alias.symlink_to(path.resolve())
    except OSError:  # Windows
        shutil.copyfile(path, alias)


def _without_alias(file: File, message: object) -> str:
    return re.sub(re.escape(str(file.scratch)) + r"[/\\]map", "*", str(message))


def _read(file: File, path: Path, **settings: str) -> tuple[pa.Table, Shapes | None, str | None]:
    """The layer's columns, shapes and coordinate system."""
    try:
        with warnings.catch_warnings(record=True, action="always") as remarks:
            _, table = pyogrio.raw.read_arrow(
                path, read_geometry=False, return_fids=True, **settings
            )
            # Unlike `read_arrow`, this turns arcs into straight segments.
            about, _, shapes, _ = pyogrio.raw.read(path, columns=[], force_2d=True, **settings)
    except _GDAL_ERRORS as error:
        raise file.fault(f"is damaged: {_without_alias(file, error)}") from None
    said = (_without_alias(file, r.message) for r in remarks if r.category is RuntimeWarning)
    for remark in list(dict.fromkeys(said))[:3]:
        file.warn(f"is irregular: {remark}")
    if shapes is not None and len(shapes) != table.num_rows:
        raise file.fault("is damaged: some of its rows cannot be read. Fetch or save it again.")
    # The first column numbers the rows. A GeoPackage may keep the units' own ids there.
    key = table.column_names[0].casefold()
    if key in ("fid", "ogc_fid") and key != (file.options.id or "").casefold():
        table = table.remove_column(0)
    return table, shapes, read_crs(file, about["crs"])


def _code_page(declared: str) -> str | None:
    """Python's name for "ANSI 1252" or "88591" in a .cpg file. Many claim UTF-8 falsely."""
    if number := re.fullmatch(r"(?:ANSI|OEM)? *(8859-?)?(\d+)", declared):
        declared = f"iso8859-{number[2]}" if number[1] else f"cp{number[2]}"
    with suppress(LookupError, ValueError):
        return None if codecs.lookup(declared).name == "utf-8" else declared
    return None


def _decoded(file: File, table: pa.Table, declared: str | None) -> pa.Table:
    accented = {
        place: column.to_pylist()
        for place, column in enumerate(table.columns)
        if pa.types.is_string(column.type)
        and not all(cell.isascii() for cell in column.drop_null().unique().to_pylist())
    }
    words = [*table.column_names, *(c for cells in accented.values() for c in cells if c)]
    encoding = find_encoding(file, "\n".join(words).encode("latin-1"), declared)

    def decode(cell: str | None) -> str | None:
        return cell and cell.encode("latin-1").decode(encoding, "backslashreplace")

    columns = [
        pa.array(map(decode, accented[place]), pa.string()) if place in accented else column
        for place, column in enumerate(table.columns)
    ]
    return pa.table(columns, names=[decode(name) for name in table.column_names])
