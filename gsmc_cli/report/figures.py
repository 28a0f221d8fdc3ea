"""Which figures a report has, with their titles and captions."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from gsmc_cli.analysis.results import Diagnosis, DistrictStatistic, Reference
from gsmc_cli.arrays import Floats
from gsmc_cli.maps.model import Map
from gsmc_cli.report import convergence, distributions, drivers, plan_maps, seats, style, wording
from gsmc_cli.report.atlas import Atlas
from gsmc_cli.report.gallery import FOLDER, Gallery
from gsmc_cli.report.plan_maps import Canvas, PlanMap
from gsmc_cli.report.style import Mark

_MOST_EXAMPLES = 4
# A sampled plan with more districts than the first takes a whole row of the page. With more than
# the second its districts, whose numbers mean nothing, are not named.
_FEW_DISTRICTS, _MOST_NAMED = 20, 60

_DEPARTURE = (
    "Each place is shaded by the share in its district under this plan, less the mean share in its "
    "district over the ensemble. "
    "Every plan departs somewhere, so the map shows where a difference lies, not how rare it is."
)
_DRIVERS = (
    "Each district is shaded by the seats that {party} expects there, less those that it expects "
    "from the same people in the ensemble's plans. The differences add up to the plan's own."
)
_SWING = (
    "The same number of points is added to every district's share. At each vote, the band holds "
    "the seats that the ensemble's plans would give. Such a uniform swing is an assumption, and a "
    "weaker one far from the actual vote."
)
_AVERAGED_SWING = (
    " Each district's shares are averaged first, so the seats here can differ from the mean of the "
    "elections' seats."
)


@style.settings()
def draw_figures(diagnosis: Diagnosis, map: Map, districts: int, folder: Path) -> Gallery:
    gallery, exhibits = Gallery(folder / FOLDER), diagnosis.exhibits
    labels = {each.name: exhibits.analysis.label(each.name) for each in diagnosis.references}
    marks = style.reference_marks(labels, exhibits.report)
    if "geometry" in map.units:
        atlas, column = Atlas(map), exhibits.counties
        counties = (column, exhibits.analysis.label(column)) if column else None
        large = districts > _FEW_DISTRICTS
        if diagnosis.references or large:
            canvas = Canvas(map, atlas, style.WIDE, counties)
        for reference in diagnosis.references:
            _draw_reference(gallery, diagnosis, reference, canvas)
        if not large:
            canvas = Canvas(map, atlas, style.HALF, counties)
        _draw_examples(gallery, diagnosis, canvas)
    _draw_histograms(gallery, diagnosis, marks)
    for measure in diagnosis.district_statistics:
        if len(measure.ranks) > 1:
            _draw_ranks(gallery, diagnosis, measure, marks)
    if diagnosis.exhibits.lead_election is not None:
        _draw_seats(gallery, diagnosis, marks)
    _draw_convergence(gallery, diagnosis)
    return gallery


def _draw_reference(
    gallery: Gallery, diagnosis: Diagnosis, reference: Reference, canvas: Canvas
) -> None:
    exhibits = diagnosis.exhibits
    label, values = (
        exhibits.analysis.label(reference.name),
        exhibits.profiles[reference.name].values,
    )
    statistics = exhibits.statistics
    compared = {
        each.statistic.name
        for each in diagnosis.district_statistics
        if wording.districts_by_rank(diagnosis, each, reference)
    }
    plan, lead = PlanMap(canvas, reference.assignment, reference.labels), exhibits.lead_election
    parties = exhibits.analysis.party_names(lead) if lead else ("", "")
    party_shades = plan_maps.party_shades(*map(exhibits.report.colour, parties))

    def by_unit(by_district: Floats) -> Floats:
        return np.insert(by_district, 0, np.nan)[reference.assignment]

    if (votes := f"vote_share_{lead}") in values:
        shading = plan_maps.by_vote(by_unit(values[votes]), party_shades, statistics[votes].title)
        caption = "Each district is shaded by its vote."
    else:
        shading = plan_maps.by_district(reference.assignment, canvas.edges)
        caption = "Colours only tell neighbouring districts apart."
    caption += " The plan leaves out the white units." * (0 in reference.assignment)
    gallery.save(plan.draw(shading), ("map", reference.name), f"{label}: the districts", caption)

    gains = np.array([each.value - each.mean for each in drivers.seats(diagnosis, reference)])
    if len(gains):
        title, party = "Expected seats lost or gained", wording.side(exhibits.analysis, parties[0])
        if change := plan_maps.by_change(
            by_unit(gains), party_shades, title, plan_maps.SEAT_BREAKS
        ):
            title = f"Where “{label}” gains and loses expected seats"
            key = ("drivers", reference.name)
            gallery.save(plan.draw(change), key, title, _DRIVERS.format(party=party))
    for name in (name for name in exhibits.unit_means if name in compared):
        shades = party_shades if statistics[name].topic == "elections" else plan_maps.GROUP_SHADES
        changes = by_unit(values[name]) - exhibits.unit_means[name]
        if change := plan_maps.by_change(changes, shades, "Points below or above the mean"):
            gallery.save(
                plan.draw(change),
                ("departure", name, reference.name),
                f"{statistics[name].title}: where “{label}” departs from the ensemble",
                _DEPARTURE,
            )


def _draw_examples(gallery: Gallery, diagnosis: Diagnosis, canvas: Canvas) -> None:
    room = 2 if canvas.width == style.WIDE else _MOST_EXAMPLES
    for example in diagnosis.examples[:room]:
        districts, single = len(example.seats), example.seats.max() == 1
        labels = range(1, districts + 1) if single else example.seats.tolist()
        names = [str(label) for label in labels if districts <= _MOST_NAMED]
        plan = PlanMap(canvas, example.assignment, names, insets=False)
        # A plan with much of the weight may be picked twice.
        if not gallery.find(*(key := ("map-run", f"{example.run} draw {example.draw}"))):
            gallery.save(
                plan.draw(plan_maps.by_district(example.assignment, canvas.edges)),
                key,
                f"Run {example.run}, draw {example.draw}",
                "Numbers are each district's seats." * bool(names and not single),
            )


def _draw_histograms(gallery: Gallery, diagnosis: Diagnosis, marks: Mapping[str, Mark]) -> None:
    histograms = distributions.Histograms(marks)
    for measure in diagnosis.plan_statistics:
        statistic = measure.statistic
        if wording.Row(statistic, measure.estimate).varies:
            drawing = histograms.whole(measure)
            gallery.save(drawing, ("plans", statistic.name), statistic.title, statistic.definition)
        for name in (each.reference for each in measure.estimate.comparisons):
            gallery.keep(histograms.thumbnail(measure, name), ("thumbnail", statistic.name, name))


def _draw_ranks(
    gallery: Gallery, diagnosis: Diagnosis, measure: DistrictStatistic, marks: Mapping[str, Mark]
) -> None:
    statistic = measure.statistic
    districts = {
        reference.name: labels
        for reference in diagnosis.references
        if (labels := wording.districts_by_rank(diagnosis, measure, reference))
    }
    many = len(measure.ranks) > distributions.RANKS_A_ROW
    # Hundreds of names take long to set, so only the figures that the page shows have them.
    shown = statistic.measure in ("group_share", "polsby_popper")
    shown |= statistic.name == f"vote_share_{diagnosis.exhibits.lead_election}"
    gallery.save(
        distributions.ranked_boxes(measure, marks, districts, named=shown or not many),
        ("districts", statistic.name),
        f"{statistic.title}, district by district",
        statistic.definition + " Each row has its own scale." * many,
    )
    if many and statistic.measure == "vote_share":
        ranks = distributions.closest_ranks(measure)
        gallery.save(
            distributions.ranked_boxes(measure, marks, districts, ranks),
            (f"districts {statistic.name} closest",),
            f"{statistic.title}, in the closest districts",
            f"Ranks {ranks[0] + 1} to {ranks[-1] + 1} of {len(measure.ranks)}.",
        )


def _draw_seats(gallery: Gallery, diagnosis: Diagnosis, marks: Mapping[str, Mark]) -> None:
    exhibits, analysis = diagnosis.exhibits, diagnosis.exhibits.analysis
    overall = exhibits.overall_shares
    won = {
        e.statistic.subject: e
        for e in diagnosis.plan_statistics
        if e.statistic.measure == "seats_won"
    }
    elections = sorted(overall, key=lambda name: (name not in analysis.elections, overall[name]))
    parties = {name: wording.side(analysis, analysis.party_names(name)[0]) for name in elections}
    party = parties[elections[0]] if len(set(parties.values())) == 1 else "the first party"
    rows = [
        (f"{wording.election(analysis, name)} ({wording.percent(overall[name])})", won[name])
        for name in elections
    ]
    gallery.save(
        distributions.stacked(rows, f"Seats for {party}", marks),
        ("seats",),
        "Seats in each election" if len(rows) > 1 else "Seats",
        "An election's votes are counted again within each plan's districts. Taller bars are "
        f"numbers of seats that more plans give. In brackets is the vote for {party}.",
    )
    shares = {each.statistic.name: each for each in diagnosis.district_statistics}
    # The efficiency gap is measured just where each district has one winner, as a swing needs.
    for name in wording.subjects(diagnosis, "efficiency_gap"):
        lead, votes = name == exhibits.lead_election, f"vote_share_{name}"
        if votes not in shares:
            continue
        fixed = exhibits.fixed_values[votes]
        gallery.save(
            seats.seats_votes(shares[votes], fixed, overall[name], parties[name], marks, lead),
            ("seats-votes", name),
            f"Seats and votes ({wording.election(analysis, name)})",
            (_SWING + _AVERAGED_SWING * (name not in analysis.elections)) * lead,
        )


def _draw_convergence(gallery: Gallery, diagnosis: Diagnosis) -> None:
    caption = "A mark is one measure, or one rank of a measure of districts."
    if drawing := convergence.ess_strips(diagnosis):
        gallery.save(drawing, ("ess",), "Effective sample size of every measure", caption)
    if drawing := convergence.rhat_strips(diagnosis):
        gallery.save(drawing, ("rhat",), "R-hat of every measure", caption)
    if drawing := convergence.step_lines(diagnosis):
        caption = f"Means over the {wording.run_noun(diagnosis)}s."
        gallery.save(drawing, ("steps",), "The sampler at each step", caption)
