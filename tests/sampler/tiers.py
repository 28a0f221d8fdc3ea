"""Every combination of some options, of which a few that cover every pair are in the quick tier."""

from itertools import combinations, product

import pytest


def covering(sizes, once=(), some=()):
    """Greedily, rows of indices in which every two options meet in every way.

    An option whose place is in `once` need only take each of its values. One in `some` calls for
    no rows of its own, and takes as many values as the rows allow.
    """
    paired = [place for place in range(len(sizes)) if place not in [*once, *some]]
    groups = [*combinations(paired, 2), *((place,) for place in range(len(sizes)))]

    def meetings(row):
        return {tuple((place, row[place]) for place in group) for group in groups}

    rows = {row: meetings(row) for row in product(*map(range, sizes))}
    unmet, chosen = set().union(*rows.values()), []
    while any(meeting[0][0] not in some for meeting in unmet):
        chosen.append(max(rows, key=lambda row: len(rows[row] & unmet)))
        unmet -= rows[chosen[-1]]
    return chosen


def first_quick(name, values):
    """Parametrise a test, marking as exhaustive every value but the first."""
    first, *others = values
    slow = [pytest.param(value, marks=pytest.mark.exhaustive) for value in others]
    return pytest.mark.parametrize(name, [first, *slow], ids=str)


def every(once=(), some=(), **options):
    """Parametrise a test over all combinations, marking as exhaustive those with no new pair."""
    names, values = list(options), [list(each) for each in options.values()]
    sizes = [len(each) for each in values]
    quick = set(covering(sizes, [*map(names.index, once)], [*map(names.index, some)]))
    cases = []
    for row in product(*map(range, sizes)):
        chosen = [each[index] for each, index in zip(values, row, strict=True)]
        marks = () if row in quick else pytest.mark.exhaustive
        cases.append(pytest.param(*chosen, marks=marks, id="-".join(map(str, chosen))))
    return pytest.mark.parametrize(names, cases)
