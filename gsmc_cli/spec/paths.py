"""The paths in a spec: local files, relative to the spec's folder."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gsmc_cli.findings import Findings
from gsmc_cli.spec.analysis_section import OwnStatistic
from gsmc_cli.spec.base import PATH_KEYS, Section
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import quoted

# URLs, and the prefixes by which GDAL reads over a network.
_REMOTE = re.compile(r"[A-Za-z][\w+.-]+://|/+vsi\w+[/?]")


def change_paths(value: Any, change: Callable[[str, str], str]) -> Any:
    """A spec, or any value in it, with `change(key, path)` in place of each path."""
    if isinstance(value, OwnStatistic) and value.function:
        # No plan depends on this code, so it is a file like any other, and may be edited.
        file, _, name = value.function.rpartition(":")
        return value.model_copy(update={"function": f"{change('file', file)}:{name}"})
    if isinstance(value, Section):
        changed = {
            key: change(key, item)
            if key in PATH_KEYS and isinstance(item, str)
            else change_paths(item, change)
            for key, item in value
        }
        return value.model_copy(update={k: v for k, v in changed.items() if v != getattr(value, k)})
    if isinstance(value, tuple):
        return tuple(change_paths(item, change) for item in value)
    if isinstance(value, dict):
        return {key: change_paths(item, change) for key, item in value.items()}
    return value


def resolve_paths(spec: Spec, base: Path, findings: Findings) -> Spec:
    """The spec with every path absolute."""

    def resolve(key: str, text: str) -> str:
        if not text.strip() or "\0" in text:
            findings.error(f"{key}: {quoted(text)} is not a path.")
            return text
        path = base / os.path.expanduser(text)
        # The last name is left alone: a link's name may say more than its target's.
        resolved = os.path.normpath(os.path.join(os.path.realpath(path.parent), path.name))
        if _REMOTE.match(text) or _REMOTE.match(resolved):
            findings.error(
                f"{key}: {quoted(text)} is not a local path, and gsmc never uses the network. "
                "Download the file, and give its path."
            )
        return resolved

    absolute: Spec = change_paths(spec, resolve)
    return absolute
