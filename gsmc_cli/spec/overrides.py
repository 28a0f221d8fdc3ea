"""`--set a.b=value`: changes to a spec from the command line."""

from typing import Any

from gsmc_cli.errors import InputError
from gsmc_cli.spec.values import as_typed
from gsmc_cli.spec.yaml_text import MAX_DEPTH, KeyPath, read_yaml
from gsmc_cli.text import counted

_LISTS_OF_SECTIONS = ("constraints", "parts", "shares", "join", "keep", "drop", "districts_with")
# Setting one of these keys removes the other of its section.
_RIVALS = {"population.tolerance": "bounds", "population.bounds": "tolerance"}


def top_key(override: str) -> str:
    """The top-level key of the spec that an override changes."""
    return override.partition("=")[0].strip().split(".")[0]


def apply_override(data: dict[str, Any], override: str) -> KeyPath:
    """Set one value in `data`, making the sections that lead to it, and return its path."""
    name = f"--set {override}"
    dotted, equals, text = override.partition("=")
    keys = dotted.strip().split(".")
    if not equals or not all(keys) or len(keys) > MAX_DEPTH:
        raise InputError(f"{name}: write KEY=VALUE, as in --set sampler.particles=500.")
    document = read_yaml(text, name)
    if document.faults:
        raise InputError(*document.faults)

    path: list[str | int] = []
    section: Any = data
    for key, following in zip(keys, [*keys[1:], None], strict=True):
        place = _place(section, key, f"{name}: `{'.'.join(map(str, path))}`")
        path.append(place)
        if following is None:
            section[place] = document.data
        elif section[place] is None:
            section[place] = [] if following == "0" else {}
        elif following.isdecimal() and place in _LISTS_OF_SECTIONS:
            # One item needs no list, and is then item 0.
            section[place] = as_typed(section[place], tuple[Any, ...])
        section = section[place]
    if document.data is not None and (rival := _RIVALS.get(dotted.strip())):
        data[keys[0]].pop(rival, None)
    return tuple(path)


def _place(section: Any, key: str, subject: str) -> str | int:
    """Where `key` is in a mapping or list. The index just past a list's end adds an item."""
    if isinstance(section, dict):
        section.setdefault(key, None)
        return key
    if not isinstance(section, list):
        raise InputError(f"{subject} is a single value, so it has no `{key}`. Set it whole.")
    if key not in map(str, range(len(section) + 1)):
        raise InputError(
            f"{subject} is a list of {counted(len(section), 'item')}, numbered from 0. In place "
            f"of `{key}` give one of their numbers, or {len(section)} to add an item."
        )
    if int(key) == len(section):
        section.append(None)
    return int(key)
