"""The seats that a reference plan states for its districts, in a column beside them."""

import json
from collections.abc import Iterable

import pandas as pd

from gsmc_cli.errors import InputError
from gsmc_cli.files.numbers import to_floats
from gsmc_cli.maps.columns import find_column, matching_columns, natural_order, text_of
from gsmc_cli.maps.plans.tables import labels_of
from gsmc_cli.spec.analysis_section import ReferenceFile
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import listing, quoted

_STATED = "Its file states these seats, by district: "


def seats_by_label(districts: pd.Series, seats: pd.Series) -> dict[str, int]:
    """From a row for each unit. A district's seats may be blank in all but one of its rows."""
    rows = pd.DataFrame({"district": districts.array, "seats": to_floats(seats)})
    rows = rows[(rows["district"] != "") & (text_of(seats) != "").to_numpy()].drop_duplicates()
    wrong = rows["district"].duplicated() | ~((rows["seats"] >= 1) & (rows["seats"] % 1 == 0))
    if wrong.any():
        raise InputError(
            f"`{seats.name}` does not give one whole number of seats to district "
            f"{listing(rows['district'][wrong].unique())}. Mend it, or state the seats in the "
            "spec, as in `seats: {A: 2, B: 3}`."
        )
    found = dict(rows.to_numpy().tolist())
    return {label: int(found[label]) for label in natural_order(found)}


def seats_column(plan: PlanFile, table: pd.DataFrame, spec: Spec) -> list[str]:
    """The column that the spec names, if any; where districts have several seats, `seats`."""
    if not isinstance(plan, ReferenceFile) or isinstance(plan.seats, dict):
        return []
    if plan.seats:
        return [find_column(table, plan.seats, plan.file)]
    found = matching_columns(table, "seats")[:1] if spec.total_seats != spec.districts else []
    return [name for name in found if (text_of(table[name]) != "").any()]


def seats_note(plan: PlanFile, districts: pd.Series, seats: pd.Series) -> str:
    return _STATED + quoted(seats_by_label(labels_of(plan, districts), seats))


def noted_seats(notes: Iterable[str]) -> dict[str, int] | None:
    """The seats in a file's notes, which are all that an ensemble stores of it beside the plan."""
    stated = (note.removeprefix(_STATED) for note in notes if note.startswith(_STATED))
    return next(map(json.loads, stated), None)
