"""From a path to one plain local file: unpacking, limits, and telling formats apart."""

import bz2
import errno
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from gsmc_cli.errors import InputError
from gsmc_cli.text import listing, quoted

# A large state's census blocks unpack to under 1 GiB as a shapefile.
MOST_UNPACKED_BYTES = 4 << 30
# Past this size, an archive may grow by no more than real data does.
ANY_RATIO_BYTES = 256 << 20
MOST_RATIO = 250

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MAP_ENDINGS = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".topojson",
    ".json",
    ".parquet",
    ".geoparquet",
    ".rds",
)
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx")
_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ": "xz",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
    b"\x28\xb5\x2f\xfd": "zstd",
    b"X\n\0\0\0": "rds",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1": "parquet",
    b"\x00\x00\x27\x0a": "shapefile",
    b"SQLite format 3\x00": "geopackage",
}
_COMPRESSIONS: dict[str, Callable[..., Any]] = {
    "gzip": gzip.open,
    "xz": lzma.open,
    "bzip2": bz2.open,
    "zstd": lambda path: import_module("pyarrow").input_stream(str(path), "zstd"),
}
_WORKSPACE = "is an R workspace. In R, save the one object with saveRDS()."
_R_AS_TEXT = "is an R file saved with `ascii = TRUE`. Save it again with saveRDS()'s defaults."
_UNREAD_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
    b"7z\xbc\xaf": "is a 7z archive. Unpack it first.",
    **dict.fromkeys([b"RDX2\n", b"RDX3\n"], _WORKSPACE),
    **dict.fromkeys([b"A\n2\n1", b"A\n2\n2", b"A\n3\n2", b"A\r\n3\r\n2"], _R_AS_TEXT),
    b"%PDF-": "is a PDF, not a map or table.",
}
_DAMAGE = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,  # a zip of an unknown version
    UnicodeDecodeError,  # in a member's name
)


@dataclass(frozen=True)
class ReadOptions:
    """The keys of a spec that settle what a file itself leaves open."""

    # The column of ids, in any case. It is never taken for numbers.
    id: str | None = None
    layer: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    # False for a plan or another table beside the map, whose keys stand beside its own name.
    is_map: bool = True
    # Whether such a file was given its own `layer`. The map's is one that it need not have.
    own_layer: bool = False


@dataclass
class File:
    """A file being read: where its bytes now are, and the name that its user knows it by."""

    path: Path
    name: str
    options: ReadOptions
    scratch: Path
    warnings: list[str] = field(default_factory=list)
    # Every layer that was on offer, and whether `options.layer` picked one.
    layers: list[str] = field(default_factory=list)
    layer_found: bool = False
    # The size of the file as the user has it, before any unpacking.
    given_bytes: int = 0
    # That of its text, once found.
    encoding: str | None = None

    def fault(self, what: str) -> InputError:
        return InputError(f"{self.name} {what}")

    def warn(self, what: str) -> None:
        if f"{self.name} {what}" not in self.warnings:
            self.warnings.append(f"{self.name} {what}")

    @property
    def place(self) -> str:
        """Where in the spec the keys for this file go."""
        return "under map" if self.options.is_map else "beside its name, as in {file: NAME, KEY: …}"

    def remedy(self, line: str) -> str:
        return f"\nAdd to the spec, {self.place}:\n  {line}"

    def head(self) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(128)

    @property
    def format(self) -> str:
        """What the first bytes say that the file is, whatever its name."""
        head = self.head()
        for signature, what in _UNREAD_SIGNATURES.items():
            if head.startswith(signature):
                raise self.fault(what)
        found = next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), "text")
        if found == "zip":
            with zipfile.ZipFile(self.path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    self.check_size(sum(member.file_size for member in archive.infolist()))
                    return "xlsx"
        return found

    def check_size(self, unpacked_bytes: int) -> None:
        if unpacked_bytes > MOST_UNPACKED_BYTES:
            raise self.fault(
                f"unpacks to more than the limit of {MOST_UNPACKED_BYTES / 2**30:g} GiB. "
                "Save only the units and columns that the map needs."
            )
        if unpacked_bytes > max(ANY_RATIO_BYTES, MOST_RATIO * self.given_bytes):
            raise self.fault(
                f"unpacks to more than the limit of {MOST_RATIO} times its size. "
                "If you trust it, unpack it yourself."
            )

    def pick(self, names: Sequence[str], noun: str = "layer", likeliest: str | None = None) -> str:
        """The only layer, or the one that `layer` names in full, or without folder or ending."""
        if not names:
            raise self.fault(f"has no {noun} with data.")
        self.layers += names
        wanted = self.options.layer or ""
        named = [name for name in names if name == wanted] or [
            name for name in names if wanted and wanted.casefold() in _spellings(name)
        ]
        self.layer_found |= len(named) == 1
        if len(named) == 1 or len(names) == 1:
            return (named or names)[0]
        unfit = f", and `layer: {wanted}` does not pick one" if wanted else ""
        raise self.fault(
            f"has {len(names)} {noun}s{unfit}: {listing(names, 40)}."
            + self.remedy(f"layer: {quoted(likeliest or names[0])}")
        )


def _spellings(name: str) -> tuple[str, ...]:
    path = PurePosixPath(name.casefold())
    return name.casefold(), path.name, path.stem, f"{path.parent}/{path.stem}"


@contextmanager
def opened(path: str | Path, options: ReadOptions) -> Iterator[File]:
    """The file at `path`, out of any compression or zip around it."""
    with tempfile.TemporaryDirectory(prefix="gsmc-") as scratch:
        file = File(Path(path), str(path), options, Path(scratch))
        try:
            _require_local(file)
            file.given_bytes = file.path.stat().st_size
            if file.format in _COMPRESSIONS:
                _decompress(file)
            if file.format == "zip":
                _unzip(file)
                if file.path.suffix == ".rds" and file.format in _COMPRESSIONS:
                    _decompress(file)
            if file.format in (*_COMPRESSIONS, "zip"):
                raise file.fault("holds another archive. Unpack it first.")
            yield file
            if options.layer and not file.layer_found and (options.is_map or options.own_layer):
                offer = f"It has: {listing(file.layers)}." if file.layers else "Remove `layer`."
                raise file.fault(f"has no layer `{options.layer}`. {offer}")
        except _DAMAGE as bad:
            raise file.fault(f"is damaged or cut short ({bad}). Fetch or save it again.") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
                raise no_room(f"unpack {file.name}", error) from None
            raise file.fault(f"cannot be read: {error.strerror or error}.") from None


def no_room(task: str, error: OSError) -> InputError:
    return InputError(
        f"cannot {task} in the temporary folder {tempfile.gettempdir()}: {error.strerror}.\n"
        "Make room there, or set TMPDIR to another folder."
    )


def _require_local(file: File) -> None:
    if file.path.is_dir():
        inside = sorted(p.name for p in file.path.iterdir() if p.suffix.lower() in _MAP_ENDINGS)
        raise file.fault(f"is a folder. Name a file in it{': ' * bool(inside)}{listing(inside)}.")
    if not file.path.exists():
        if ":/" in file.name[2:] or file.name.startswith("/vsi"):
            raise file.fault("is not a local file. Download it, and give its path.")
        raise file.fault("does not exist.")
    if not file.path.is_file():
        raise file.fault("is a pipe or device. Save its contents to a file.")
    if file.path.suffix.lower() in SHAPEFILE_PARTS[1:]:
        raise file.fault("is one part of a shapefile. Name the .shp file beside it.")


def _decompress(file: File) -> None:
    plain = file.scratch / f"plain-{file.path.name[-8:]}"
    with _COMPRESSIONS[file.format](file.path) as packed, plain.open("wb") as out:
        while chunk := packed.read(1 << 22):
            file.check_size(out.tell() + len(chunk))
            out.write(chunk)
    file.path = plain


def _unzip(file: File) -> None:
    """Unpack one data set under names of our own, so that no member's name is used as a path."""
    with zipfile.ZipFile(file.path) as archive:
        members = {
            name: member
            for member in archive.infolist()
            if "__MACOSX/" not in (name := member.filename.replace("\\", "/"))
            and not PurePosixPath(name).name.startswith(".")
        }
        names = [name for name in members if name.lower().endswith(_MAP_ENDINGS + _TABLE_ENDINGS)]
        if not file.options.layer:  # a codebook beside a map is no rival to it
            names = [name for name in names if name.lower().endswith(_MAP_ENDINGS)] or names
        texts = [name for name in members if name.lower().endswith(".txt")]
        wanted = (file.options.layer or "").casefold()
        names = names + [name for name in texts if wanted in _spellings(name)] if names else texts
        if not names:
            raise file.fault(f"holds no map or table, only: {listing(list(members)) or 'nothing'}.")
        chosen = file.pick(sorted(names))
        stem, _, ending = chosen.lower().rpartition(".")
        parts = {f".{ending}": members[chosen]}
        if ending == "shp":
            by_name = {name.lower(): member for name, member in members.items()}
            parts |= {e: by_name[stem + e] for e in SHAPEFILE_PARTS[1:] if stem + e in by_name}
        file.check_size(sum(member.file_size for member in parts.values()))
        for part, member in parts.items():
            try:
                stream = archive.open(member)
            except RuntimeError:  # a password, or a method of compression that Python lacks
                raise file.fault("is encrypted or packed in an unusual way. Unpack it.") from None
            with stream, (file.scratch / f"unzipped{part}").open("wb") as out:
                shutil.copyfileobj(stream, out)
    file.path, file.name = file.scratch / f"unzipped.{ending}", f"{file.name} ({chosen})"
