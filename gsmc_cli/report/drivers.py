"""Which districts of a reference plan drive the findings, and where they lie."""

from collections.abc import Iterator

from gsmc_cli.analysis.results import (
    ESS_LIMIT,
    RHAT_LIMIT,
    Diagnosis,
    Reference,
    Residents,
    significance,
)
from gsmc_cli.report import wording
from gsmc_cli.report.district_tables import Cell
from gsmc_cli.report.precision import with_interval
from gsmc_cli.report.wording import UNKNOWN, fixed, percent
from gsmc_cli.text import listing

# The districts that the table shows unfolded, and that a finding names.
SHOWN, _NAMED = 15, 3


def _of(reference: Reference, statistic: str) -> list[Residents]:
    return [each for each in reference.residents if each.statistic == statistic]


def seats(diagnosis: Diagnosis, reference: Reference) -> list[Residents]:
    """Each district's expected seats, in the order of the plan's labels."""
    return _of(reference, f"expected_seats_{diagnosis.exhibits.lead_election}")


def _flag(found: Residents, level: float) -> str:
    """The verdict does not cover these estimates, so each must pass its tests by itself."""
    unsound = found.rhat > RHAT_LIMIT or found.ess < ESS_LIMIT
    if unsound or not found.p_value_interval[1] < significance(level):
        return ""
    return "▲" if found.at_least < found.at_most else "▼"


def _gain(found: Residents) -> str:
    return f"{found.value - found.mean:+z.2f}".replace("-", "−")


def _ends(found: Residents, factor: int = 1, unit: str = "") -> str:
    """The mean and its interval, with no more digits than the plan's own value is given."""
    (low, high), digit = found.mean_interval, 0.001 if unit else 0.01
    if high - low < digit:
        return percent(found.mean) if unit else fixed(found.mean, 2)
    return with_interval(found.mean, (low, high), factor=factor, unit=unit)


def table(diagnosis: Diagnosis, reference: Reference) -> dict[str, list[Cell]]:
    """The columns, by heading. The districts that differ most come first, and fixed ones never."""
    exhibits, profile = diagnosis.exhibits, diagnosis.exhibits.profiles[reference.name]
    found: dict[str, dict[str, Residents]] = {}
    for each in reference.residents:
        found.setdefault(each.statistic, {})[each.district] = each
    expected = found.pop(f"expected_seats_{exhibits.lead_election}", {})
    leading = expected or next(iter(found.values()), {})
    row_of = {label: row for row, label in enumerate(reference.labels) if not profile.fixed[row]}
    gaps = {label: abs(each.value - each.mean) for label, each in leading.items()}
    labels = sorted(row_of, key=lambda label: -gaps.get(label, 0))
    columns = {"District": [Cell(label) for label in labels]}
    if any(profile.whereabouts):
        columns["Mostly in"] = [Cell(profile.whereabouts[row_of[label]]) for label in labels]
    if expected:
        columns["Expected seats"] = [Cell(fixed(expected[label].value, 2)) for label in labels]
        columns["From its people, in the ensemble"] = [Cell(_ends(expected[k])) for k in labels]
        columns["Gain or loss"] = [Cell(_gain(expected[label])) for label in labels]
    for name, shares in found.items():
        columns[exhibits.statistics[name].title] = [
            Cell(percent(own.value), _flag(own, exhibits.report.level), _ends(own, 100, "%"))
            if (own := shares.get(label))
            else Cell(UNKNOWN)
            for label in labels
        ]
    return columns if leading else {}


def of_seats(diagnosis: Diagnosis, reference: Reference, party: str) -> Iterator[str]:
    """A sentence on the districts that do most to move the plan from the ensemble's mean."""
    found = seats(diagnosis, reference)
    where = diagnosis.exhibits.profiles[reference.name].whereabouts or [""] * len(found)
    sign = 1 if sum(each.value - each.mean for each in found) > 0 else -1
    moves = [(sign * (e.value - e.mean), e, place) for e, place in zip(found, where, strict=False)]
    named = [
        f"district {each.district} ({_gain(each)}{f', mostly in {place}' * bool(place)})"
        for move, each, place in sorted(moves, key=lambda move: -move[0])[:_NAMED]
        if round(move, 2) > 0
    ]
    if named:
        opening = f"Against the ensemble's mean, {party} {'gains' if sign > 0 else 'loses'}"
        yield f"{opening} most among the people of {'; '.join(named)}."


def of_shares(diagnosis: Diagnosis, reference: Reference, statistic: str) -> Iterator[str]:
    found, level = _of(reference, statistic), diagnosis.exhibits.report.level
    for flag, way in (("▲", "higher"), ("▼", "lower")):
        if labels := [each.district for each in found if _flag(each, level) == flag]:
            yield (
                f"The people of district{'s' * (len(labels) > 1)} {listing(labels, 8)} have a "
                f"{way} share in their district than they nearly always do in the "
                f"{wording.origin(diagnosis)} plans."
            )
