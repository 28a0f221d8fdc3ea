"""A commented spec for a map, with its likely columns filled in."""

import json
import math
import os
import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.files.read import read_source, read_table
from gsmc_cli.files.source import Redistricting
from gsmc_cli.maps.columns import matching_columns, text_of
from gsmc_cli.maps.guesses import (
    Guesses,
    guess_block_group_digits,
    guess_columns,
    guess_county_digits,
    guess_edge_table,
)
from gsmc_cli.maps.ids import id_candidates, positions
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.text import listing

_COMMENT_COLUMN = 34
_MOST_ELECTIONS = 3
# It is not `county`, because a table that is joined afterwards often has that column.
_CUT_COUNTY = "census_county"
_CUT_BLOCK_GROUP = "census_block_group"
_HIERARCHY_OFF = "splits are counted, but `hierarchy` is off"
_EXACT = "`tolerance: exact` would balance districts to one person"

IOWA_SPEC = """\
# Iowa's four congressional districts, drawn from its 99 counties.
# Shapes and 2010 populations: US Census Bureau (public domain).
# Try `gsmc check` on this file, then `gsmc sample` and `gsmc diagnose`.
map:
  file: iowa.geojson              # paths are relative to this file
  id: id                          # the column that names each unit
population:
  column: pop
  tolerance: 1%                   # how far a district may lie from the ideal population
districts: 4
# constraints:                    # `strength` is a penalty; `min` and `max` are hard limits
#   - {type: splits, by: metro_area, strength: 1}
#   - {type: cut_edges, max: 45}
sampler:
  particles: 1000                 # plans in each run
  runs: 4                         # independent runs, which `diagnose` compares
  until: converged                # go on until they agree; without it, one pass
  seed: 1
analysis:                         # read by `diagnose`; changing it never invalidates the plans
  splits: [metro_area]
  groups:
    group_quarters: {count: group_quarters, total: pop}
"""


@dataclass(frozen=True)
class Starter:
    text: str
    # The keys that could not be guessed, and that the user must still set.
    to_set: list[str]
    # What was chosen, a line for each key.
    choices: list[str]


def starter_spec(
    file: Path, folder: Path, options: ReadOptions, edges: Path | None, districts: int | None
) -> Starter:
    """The spec for the map in `file`, to be saved in `folder`."""
    source = read_source(file, options)
    redist = source.redist or Redistricting()
    guesses = _as_declared(guess_columns(source.units), redist, source.units)
    is_table = source.edges is None and source.shapes is None
    edges = edges or (guess_edge_table(file) if is_table else None)
    id_column = (edges and _ids_of_edges(source.units, edges, options)) or next(
        iter(guesses.ids), None
    )
    county = None
    if id_column and not guesses.counties and not matching_columns(source.units, _CUT_COUNTY):
        county = guess_county_digits(id_column, source.units[id_column])
        guesses = replace(guesses, counties=[_CUT_COUNTY] * bool(county))
    cuts = {_CUT_COUNTY: county} if county else {}
    has_levels = guesses.precincts or matching_columns(source.units, _CUT_BLOCK_GROUP)
    if id_column and not has_levels and (cut := guess_block_group_digits(source.units[id_column])):
        cuts[_CUT_BLOCK_GROUP] = cut
        guesses = replace(guesses, precincts=[_CUT_BLOCK_GROUP])
    plan_districts = redist.districts or next(iter(guesses.plans.values()), None)
    # Bounds hold only for the number of districts that they were set for.
    bounds = redist.bounds if districts in (None, redist.districts) else None
    needed = {
        "map.edges": is_table and not edges,
        "population.column": not guesses.populations,
        "districts": not (districts or plan_districts),
    }
    if districts:
        count = _line(f"districts: {districts}")
    elif redist.districts:
        count = _line(f"districts: {redist.districts}", "as the map's file says")
    elif plan_districts:
        count = _line(f"districts: {plan_districts}", f"as in {_text(next(iter(guesses.plans)))}")
    else:
        count = _line("districts: 2", "SET THIS: the number of districts")
    lines = [
        f"# A gsmc spec for {_text(file.name)}. Look over the guesses, then run `gsmc check`.",
        f"# The map's {len(source.units):,} units have the columns:",
        *_wrapped(listing(map(_text, source.units.columns), 200)),
        *_map_lines(file, folder, replace(options, id=id_column), edges, is_table),
        *_cut_lines(id_column, cuts),
        *_population_lines(guesses),
        _bounds_line(bounds, source.units, guesses, plan_districts),
        count,
        *_rule_lines(guesses),
        *_analysis_lines(guesses, districts or plan_districts),
    ]
    to_set = [key for key, unset in needed.items() if unset]
    choices = _choices(guesses, id_column, edges, county, districts or plan_districts)
    return Starter("\n".join(lines) + "\n", to_set, list(choices))


def _as_declared(guesses: Guesses, redist: Redistricting, units: pd.DataFrame) -> Guesses:
    """What a redist map says of itself comes before any guess."""
    if redist.population and redist.population in units:
        others = [name for name in guesses.populations if name != redist.population]
        guesses = replace(guesses, populations=[redist.population, *others])
    if redist.plan and redist.plan in units:
        count = redist.districts or units[redist.plan].nunique()
        guesses = replace(
            guesses, plans={redist.plan: count} | guesses.plans | {redist.plan: count}
        )
    return guesses


def _choices(
    guesses: Guesses,
    id_column: str | None,
    edges: Path | None,
    county: tuple[int, int] | None,
    districts: int | None,
) -> Iterator[str]:
    def among(names: list[str], taken: int = 1) -> str:
        passed_over = f" (not {listing(names[taken:], 4)})" if names[taken:] else ""
        return listing(names[:taken]) + passed_over

    plans = [name for name, count in guesses.plans.items() if count == districts]
    groups = (f"{name} ({count} / {total})" for name, (count, total) in guesses.groups.items())
    cut = f"characters {county[0]} to {county[1]} of {id_column}" if county else ""
    counties = cut or among(guesses.counties)
    levels = _block_levels(guesses)
    for key, choice in (
        ("ids", id_column),
        ("edges", edges and edges.name),
        ("population", among(guesses.populations)),
        ("districts", districts),
        ("counties", counties and (counties if levels else f"{counties}; {_HIERARCHY_OFF}")),
        ("blocks", levels and f"`hierarchy` follows {listing(levels)}; {_EXACT}"),
        ("plans to compare", listing(plans)),
        ("elections", among(list(guesses.elections), _MOST_ELECTIONS)),
        ("groups", listing(groups)),
    ):
        if choice:
            yield f"{key}: {choice}"


def _ids_of_edges(units: pd.DataFrame, edges: Path, options: ReadOptions) -> str | None:
    """The column that holds most ids of an edge table. `gsmc check` reports a bad table."""
    with suppress(InputError):
        table = read_table(edges, options, id_columns=2, numbers=())
        cells = [text for name in table for text in text_of(table[name]).unique()]
        # Row numbers may match lengths or the table's own row numbers, so the likeliest come first.
        for ends in (table.iloc[:, :2].stack().dropna().unique().tolist(), cells):
            held = {
                n: (positions(text_of(units[n]), ends) >= 0).mean() for n in id_candidates(units)
            }
            if max(held.values(), default=0) >= 0.9:
                return max(held, key=held.__getitem__)
    return None


def _map_lines(
    file: Path, folder: Path, options: ReadOptions, edges: Path | None, is_table: bool
) -> Iterator[str]:
    yield "map:"
    yield _line(f"  file: {_path(file, folder)}", "paths are relative to this file")
    if edges:
        yield _line(f"  edges: {_path(edges, folder)}", "two neighbours' ids in each row")
    elif is_table:
        yield _line("  edges: edges.csv", "SET THIS: a table with two neighbours' ids in each row")
    if options.id is None:
        yield _line("  # id: COLUMN", "names each unit; without it, units are numbered")
    for key in ("id", "layer", "encoding", "separator", "decimal"):
        if value := getattr(options, key):
            yield f"  {key}: {_text(value)}"
    yield _line("  # connect_islands: true", "link each island to its nearest unit")
    yield _line("  # add_edges: [[ID, ID]]", "or choose the links; likewise remove_edges")
    yield _line("  # join: {file: more.csv}", "add columns from a table, matched by id")


def _cut_lines(id_column: str | None, cuts: dict[str, tuple[int, int]]) -> Iterator[str]:
    if id_column and cuts:
        yield _line("  columns:", "a Census id starts with the areas that hold it")
        for name, digits in cuts.items():
            yield f"    {name}: {{from: {_text(id_column)}, characters: {list(digits)}}}"


def _population_lines(guesses: Guesses) -> Iterator[str]:
    yield "population:"
    if guesses.populations:
        first, *others = map(_text, guesses.populations)
        yield _line(f"  column: {first}", f"or {listing(others, 3)}" if others else "")
    else:
        yield _line("  column: COLUMN", "SET THIS: the column of populations")


def _bounds_line(
    bounds: tuple[float, float] | None, units: pd.DataFrame, guesses: Guesses, districts: int | None
) -> str:
    """A file's bounds as a tolerance, where they are one."""
    if not (bounds and districts and guesses.populations):
        exact = "; or `exact`" if guesses.precincts else ""
        return _line(
            "  tolerance: 1%", f"how far a district may lie from the ideal population{exact}"
        )
    ideal = float(to_floats(units[guesses.populations[0]]).sum()) / districts
    percent = float(f"{100 * (bounds[1] / ideal - 1):.6g}") if ideal > 0 else -1
    ends = [ideal * (1 + sign * percent / 100) for sign in (-1, 1)]
    if 0 <= percent < 100 and all(map(math.isclose, ends, bounds)):
        return _line(f"  tolerance: {percent:g}%", "as the map's file says")
    return _line(f"  bounds: {list(bounds)}", "people in a district, as the map's file says")


def _block_levels(guesses: Guesses) -> list[str]:
    """The hierarchy of a map of blocks, and none for any other map."""
    return guesses.counties[:1] + guesses.precincts[:1] if guesses.precincts else []


def _rule_lines(guesses: Guesses) -> Iterator[str]:
    county = _text(next(iter(guesses.counties), "COLUMN"))
    yield _line("# seats: 12", "for districts with several seats each,")
    yield _line("# sizes: {min: 3, max: 5}", "the seats in all and in one district")
    if levels := ", ".join(map(_text, _block_levels(guesses))):
        yield _line(f"hierarchy: [{levels}]", "make at most districts - 1 splits at each level;")
        yield _line("#", "without it, a state's blocks are very slow to sample")
    else:
        yield _line(f"# hierarchy: [{county}]", "make at most districts - 1 splits of these units;")
        yield _line("#", "while it is off, the sampled plans ignore counties")
        yield _line(f"# crossing_weights: {{{county}: 0.1}}", "or follow them loosely")
    yield _line("# constraints:", "`strength` is a penalty; `min` and `max` are hard limits")
    yield f"#   - {{type: total_splits, by: {county}, strength: 0.5}}"
    yield "sampler:"
    yield _line(f"  particles: {SamplerSettings().particles}", "plans in each run")
    yield _line(f"  runs: {SamplerSettings().runs}", "independent runs, which `diagnose` compares")
    yield _line("  until: converged", "go on until they agree; without it, one pass")
    yield _line("  # seed: 1", "without it, one is drawn and recorded")


def _analysis_lines(guesses: Guesses, districts: int | None) -> Iterator[str]:
    yield _line("analysis:", "read by `diagnose`; changing it never invalidates the plans")
    plans = {name: _text(name) for name, count in guesses.plans.items() if count == districts}
    elections = {
        name: f"[{_text(first)}, {_text(second)}]"
        for name, (first, second) in guesses.elections.items()
    }
    groups = {
        name: f"{{count: {_text(count)}, total: {_text(total)}}}"
        for name, (count, total) in guesses.groups.items()
    }
    for key, entries, example in (
        ("reference_plans", plans, "{enacted: {file: plan.csv}}"),
        ("elections", elections, "{president: [COLUMN, COLUMN]}"),
        ("groups", groups, "{black: {count: COLUMN, total: COLUMN}}"),
    ):
        yield f"  {key}:" if entries else f"  # {key}: {example}"
        for place, (name, value) in enumerate(entries.items()):
            mark = "# " * (key == "elections" and place >= _MOST_ELECTIONS)
            yield f"    {mark}{_text(name)}: {value}"
    # Elections are guessed from the names of those two parties.
    parties = "# " * (not elections) + "parties: [Democratic, Republican]"
    yield _line(f"  {parties}", "the first and the second column of each election")
    splits = ", ".join(map(_text, guesses.counties[:1] + guesses.municipalities[:1]))
    yield f"  splits: [{splits}]" if splits else "  # splits: [COLUMN]"


def _line(setting: str, comment: str = "") -> str:
    return f"{setting + ' ':<{_COMMENT_COLUMN}}# {comment}" if comment else setting


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="#   ", subsequent_indent="#   ")


def _text(value: str) -> str:
    """A name as a YAML scalar on one line, quoted where a reader could take it for more."""
    plain = re.fullmatch(r"(\.\./|/)*[A-Za-z_][\w./-]*", value)
    if plain and value.lower() not in ("null", "true", "false", "yes", "no", "on", "off"):
        return value
    return json.dumps(value, ensure_ascii=not value.isprintable())


def _path(file: Path, folder: Path) -> str:
    """Relative where the file is near the spec, so that the two can move together."""
    absolute, folder = file.parent.resolve() / file.name, folder.resolve()
    near = absolute.is_relative_to(folder.parent) and folder.parent != folder.parent.parent
    if near or absolute.is_relative_to(folder):
        relative = Path(os.path.relpath(absolute, folder)).as_posix()
        return _text(f"./{relative}" if relative.startswith("~") else relative)
    return _text(absolute.as_posix())
