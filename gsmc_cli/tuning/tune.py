"""From a spec and a reference plan to a tuned spec."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import yaml

from gsmc_cli.ensemble.files import whole_file
from gsmc_cli.ensemble.manifest import new_seed
from gsmc_cli.errors import InputError
from gsmc_cli.exact.scores import score_given
from gsmc_cli.findings import Findings
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.overrides import apply_override
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.spec.tuned import Tuned
from gsmc_cli.target.allotments import shares_seats_in_several_ways
from gsmc_cli.target.limits import whole_plan
from gsmc_cli.target.prepare import check_inputs
from gsmc_cli.text import counted
from gsmc_cli.tuning.dials import Dial, chosen_dials
from gsmc_cli.tuning.search import CLOSE, Trial, search

Tell = Callable[[str], None]


def destination(source: object, output: str | Path | None, force: bool) -> Path:
    """By default, a file beside the spec's own. It is refused now, before any work is done."""
    is_file = isinstance(source, str | Path) and os.path.isfile(source)
    given = Path(str(source) if is_file else "spec")
    path = Path(output or given.with_name(f"{given.stem}-tuned.yaml"))
    if path.is_dir() or not os.access(path.parent, os.W_OK | os.X_OK) or path.parent.is_file():
        raise InputError(
            f"cannot write {path}. With --output, name a file in a folder that exists."
        )
    if os.path.lexists(path) and not force:
        raise InputError(
            f"{path} already exists. Write elsewhere with --output, or add --force to overwrite it."
        )
    return path


def tune(
    spec: Spec,
    plan: str,
    keys: Sequence[str],
    output: Path,
    threads: int,
    allow_code: bool,
    note: Tell,
    warn: Tell,
) -> bool:
    """Write the tuned spec, and say whether every setting matched."""
    if spec.parent_ensemble:
        raise InputError(
            "a spec that is nested in an ensemble cannot be tuned. Tune it inside one plan, with "
            "`nested_in: {plan: COLUMN}`, and copy the numbers."
        )
    checked = check_inputs(spec, allow_code=allow_code, score=score_given)
    if (target := checked.target) is None or checked.findings.errors:
        raise InputError(*checked.findings.errors)
    if shares_seats_in_several_ways(target):
        raise InputError(
            "the fixed or parent districts make pieces that can share their seats in several "
            "ways, which tuning's chains cannot pass between. Tune a spec that lists those pieces "
            "as `parts`, and copy the numbers."
        )
    dials, findings = chosen_dials(keys, spec, checked.spec, target), Findings()
    with findings.catching("--to"):
        reference = whole_plan(plan, spec, target)
        goals = np.array([dial.goal(target, *reference) for dial in dials])
    findings.raise_errors()
    for warning in checked.findings.warnings:
        warn(warning)
    if len(reference[1]) != target.districts:
        warn(
            f"the plan {plan} has {counted(len(reference[1]), 'district')} and the spec "
            f"{target.districts:,}, and most scores depend on that number."
        )

    def tell(trial: Trial) -> None:
        found = (
            f"{dial.key} {dial.setting(theta):g} gives {mean:.5g} (goal {goal:.5g})"
            for dial, theta, mean, goal in zip(dials, trial.thetas, trial.means, goals, strict=True)
        )
        note(f"{trial.spent:.0%} of the sample's effort is spent: {'; '.join(found)}")

    obstacles = [dial.obstacle(target, goal) for dial, goal in zip(dials, goals, strict=True)]
    free = np.array([obstacle is None for obstacle in obstacles])
    seed = new_seed() if spec.sampler.seed is None else spec.sampler.seed
    settings = spec.sampler.model_copy(update={"seed": seed})
    trials = search(target, settings, dials, goals, free, threads, tell)
    records = list(_records(dials, trials[-1], plan, obstacles))
    _write(spec, records, output)
    for index, record in enumerate(records):
        if record.matched:
            note(record.describe())
        else:
            warn(f"{record.describe()} {_why_not(index, dials[index], trials, obstacles[index])}")
    return all(record.matched for record in records)


def _records(
    dials: Sequence[Dial], last: Trial, plan: str, obstacles: Sequence[str | None]
) -> Iterator[Tuned]:
    for index, dial in enumerate(dials):
        yield Tuned(
            key=dial.key,
            value=dial.setting(float(last.thetas[index])),
            plan=plan,
            statistic=dial.statistic,
            goal=float(f"{last.goals[index]:.6g}"),
            mean=float(f"{last.means[index]:.6g}"),
            error=float(f"{last.errors[index]:.2g}"),
            sd=float(f"{last.sds[index]:.3g}"),
            matched=bool(last.matched[index]) and not obstacles[index],
        )


def _why_not(index: int, dial: Dial, trials: Sequence[Trial], obstacle: str | None) -> str:
    last = trials[-1]
    if obstacle:
        return f"No value can match, since {obstacle}. The setting is left as it was."
    theta, rises = last.thetas[index], last.gaps[index] * last.responses[index, index] > 0
    is_at_end = theta >= dial.most if rises else theta <= dial.least
    if is_at_end and abs(last.gaps[index]) > 2 * last.errors[index]:
        end = "above its greatest" if rises else "below its least"
        return f"It would have to go {end} value, so no value seems to match."
    if any(trial.is_stuck[index] for trial in trials[-2:]):
        return (
            "At this value the chains mix too slowly to go further, and so might the sampler. "
            "Tune the new spec again, with a higher `sampler.particles`."
        )
    is_one_sided = len({np.sign(trial.gaps[index]) for trial in trials}) == 1
    if is_one_sided and not any(trial.reached[index] for trial in trials):
        return (
            "No plan that was drawn, at any value, reached the goal, so perhaps no value can "
            "match. If the other rules allow such plans, tune the new spec again."
        )
    return (
        f"A match needs the mean to lie within {CLOSE:g} standard deviations of the goal, with two "
        "standard errors to spare. Tune the new spec again, with a higher `sampler.particles`."
    )


def _write(spec: Spec, records: Sequence[Tuned], output: Path) -> None:
    """The keys that the spec gave, with paths from the new file, and an ensemble of its own."""

    def relative(key: str, path: str) -> str:
        with suppress(ValueError):  # It is on another drive.
            path = os.path.relpath(path, output.parent.resolve())
        return Path(path).as_posix()

    keys = {record.key for record in records}
    tuned = (*(each for each in spec.tuned or () if each.key not in keys), *records)
    spec = change_paths(spec.model_copy(update={"tuned": tuned, "output": None}), relative)
    data = spec.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if spec.seats == spec.districts:
        del data["seats"]
    for record in records:
        section, _, column = record.key.partition(".")
        if section == "crossing_weights":  # The name of a column may hold a dot.
            data[section][column] = record.value
        else:
            *path, name = apply_override(data, f"{record.key}=0")
            reduce(getitem, path, data)[name] = record.value
    text = yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)
    with whole_file(output, output.parent) as stream:
        stream.write(text.encode())
