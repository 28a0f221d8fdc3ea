"""`gsmc init`: a first spec."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.pipes import print_path
from gsmc_cli.errors import InputError
from gsmc_cli.text import shell_words


def init(
    map: Annotated[
        Path | None,
        typer.Argument(metavar="[MAP]", help="Polygons, a dual graph, a redist map or a table."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="By default, the map's name + .yaml."),
    ] = None,
    districts: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The number of districts.")
    ] = None,
    edges: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The edge table of a table of units.")
    ] = None,
    layer: Annotated[
        str | None, typer.Option(metavar="NAME", help="The layer, where MAP has several.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="MAP's encoding, where it is in doubt.")
    ] = None,
    separator: Annotated[
        str | None, typer.Option(metavar="CHAR", help="MAP's separator, where it is in doubt.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="CHAR", help="MAP's decimal mark, where it is in doubt.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite existing files.")] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the spec's JSON Schema, for editors.")
    ] = False,
) -> None:
    """Write a commented spec for a map, and print its path.

    With no MAP, write the Iowa example and its map."""
    if map is None and any((districts, edges, layer, encoding, separator, decimal)):
        raise InputError("these options describe a map. Name one: gsmc init MAP.")
    if decimal not in (None, ".", ","):
        raise InputError("--decimal is either . or ,")
    if schema:
        _write_schema(map, output, force)
        return
    name = (map.name.partition(".")[0] or "spec") if map else "iowa"
    path = output or Path(f"{name}.yaml")
    if path.is_dir():
        path /= f"{name}.yaml"
    if any(given and given.resolve() == path.resolve() for given in (map, edges)):
        raise InputError(f"{path} is part of the map. Name another file with --output.")

    from gsmc_cli.files.opening import ReadOptions
    from gsmc_cli.maps.examples import iowa_path
    from gsmc_cli.maps.starter import IOWA_SPEC, starter_spec

    if map is None:
        iowa = {path.with_name("iowa.geojson"): iowa_path().read_bytes()}
        _write({**iowa, path: IOWA_SPEC.encode()}, force)
    else:
        options = ReadOptions(None, layer, encoding, separator, decimal)
        try:
            starter = starter_spec(map, path.parent, options, edges, districts)
        except InputError as error:
            raise InputError(*(_as_option(fault) for fault in error.faults)) from None
        _write({path: starter.text.encode()}, force)
        if starter.choices:
            note("Chosen, for you to look over:" + "".join(f"\n  {c}" for c in starter.choices))
        if starter.to_set:
            warn(f"set {' and '.join(starter.to_set)} in the spec, where it says SET THIS.")
    note(f"Next: gsmc check {shell_words(str(path))}")
    print_path(path)


def _as_option(fault: str) -> str:
    """A reader's remedy names a key of the spec, which here is an option of the same name."""
    before, found, line = fault.partition("Add to the spec, under map:\n  ")
    key, _, value = line.partition(": ")
    return f"{before}Add to the command:\n  --{key} {value}" if found else fault


def _write_schema(map: Path | None, output: Path | None, force: bool) -> None:
    from gsmc_cli.spec.schema import spec_schema

    if map:
        raise InputError("the schema is the same for every map. Leave out MAP or --schema.")
    text = json.dumps(spec_schema(), indent=2) + "\n"
    if output:
        _write({output: text.encode()}, force)
    sys.stdout.write(f"{output}\n" if output else text)


def _write(files: dict[Path, bytes], force: bool) -> None:
    """Write all of the files or, if one would replace something different, none."""
    try:
        for path, contents in files.items():
            if (
                not force
                and path.exists()
                and not (path.is_file() and path.read_bytes() == contents)
            ):
                raise InputError(
                    f"{path} already exists. Write elsewhere with --output, or add --force to "
                    "overwrite it."
                )
        for path, contents in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(contents)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}.") from None
