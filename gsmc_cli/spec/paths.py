"""The paths in a spec: local files, relative to the spec's folder."""

import os
import re
from pathlib import Path
from typing import Any

from gsmc_cli.findings import Findings, quoted
from gsmc_cli.spec.base import Section

# Keys whose text is a path, in whichever section they stand.
_PATH_KEYS = ("file", "edges", "add_edges", "remove_edges", "output", "function")
# URLs, and the prefixes by which GDAL reads over a network.
_REMOTE = re.compile(r"[A-Za-z][\w+.-]+://|/+vsi\w+[/?]")


def resolve_paths(value: Any, base: Path, findings: Findings, key: str = "") -> Any:
    """A spec, or any value in it, with every path made absolute."""
    if isinstance(value, Section):
        changes = {}
        for name, item in value:
            inner = f"{key}.{name}".lstrip(".")
            if name in _PATH_KEYS and isinstance(item, str):
                changes[name] = _resolve(item, base, findings, inner)
            else:
                changes[name] = resolve_paths(item, base, findings, inner)
        return value.model_copy(update={k: v for k, v in changes.items() if v != getattr(value, k)})
    if isinstance(value, tuple):
        return tuple(resolve_paths(v, base, findings, f"{key}.{i}") for i, v in enumerate(value))
    if isinstance(value, dict):
        return {k: resolve_paths(v, base, findings, f"{key}.{k}") for k, v in value.items()}
    return value


def _resolve(text: str, base: Path, findings: Findings, key: str) -> str:
    if not text.strip() or "\0" in text:
        findings.error(f"{key}: {quoted(text)} is not a path.")
        return text
    path = base / os.path.expanduser(text)
    # The last name is left alone, since a link's suffix may tell a format that its target's hides.
    resolved = os.path.normpath(os.path.join(os.path.realpath(path.parent), path.name))
    if _REMOTE.match(text) or _REMOTE.match(resolved):
        findings.error(
            f"{key}: {quoted(text)} is not a local path, and gsmc never uses the network. "
            "Download the file, and give its path."
        )
    return resolved
