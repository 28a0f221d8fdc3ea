"""Populations and their bounds as whole numbers."""

import math
from fractions import Fraction

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.base import sum_in_words
from gsmc_cli.spec.models import Population
from gsmc_cli.target.model import Balance
from gsmc_cli.text import amount

_MOST_DECIMALS = 9
_LARGEST_TOTAL = 2**51
_LARGEST_BOUND = 2**60


def build_balance(section: Population, seats: int, map: Map, groups: Ints) -> Balance:
    people, name = map.counts(section.column, groups), sum_in_words(section.column)
    if np.abs(people).max() >= _LARGEST_TOTAL or np.abs(people).sum() >= _LARGEST_TOTAL:
        raise InputError(f"`{name}` is too large to be a population. Is it an id?")
    scale = _scale(people)
    population = np.rint(people * scale).astype(np.int64)
    total = Fraction(int(population.sum()), scale)
    if total == 0:
        raise InputError(f"`{name}` is 0 in every unit. Name another column.")
    if section.bounds:
        least, most = (_as_typed(bound) for bound in section.bounds)
    elif section.tolerance == "exact":
        least, most = Fraction(math.floor(total / seats)), Fraction(math.ceil(total / seats))
    else:
        tolerance = _as_typed(section.tolerance or 0.0)
        least, most = total / seats * (1 - tolerance), total / seats * (1 + tolerance)
    sizes = range(seats + 1)
    return Balance(
        population=population,
        scale=scale,
        per_seat=(least, most),
        lower=np.array([min(math.ceil(s * scale * least), _LARGEST_BOUND) for s in sizes]),
        upper=np.array([min(math.floor(s * scale * most), _LARGEST_BOUND) for s in sizes]),
    )


def people(balance: Balance, scaled: float) -> str:
    """A scaled population as the number of people that a message shows."""
    return amount(scaled / balance.scale)


def allowed_range(balance: Balance, seats: int) -> str:
    """The people allowed in so many seats, before rounding."""
    least, most = (amount(seats * bound) for bound in balance.per_seat)
    return f"exactly {least}" if least == most else f"{least} to {most}"


def _as_typed(number: float) -> Fraction:
    """The decimal that was typed, which is the shortest that gives this float."""
    return Fraction(repr(number))


def _scale(people: Floats) -> int:
    """The least power of ten that makes every population whole, as far as the total allows."""
    scale = 1
    for _ in range(_MOST_DECIMALS):
        exact = np.array_equal(np.rint(people * scale) / scale, people)
        if exact or np.abs(people).sum() * scale * 10 >= _LARGEST_TOTAL:
            break
        scale *= 10
    return scale
