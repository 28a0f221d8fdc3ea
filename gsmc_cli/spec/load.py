"""Reading a spec from YAML or from a mapping, and writing one back."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.spec.messages import explain
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.overrides import apply_override
from gsmc_cli.spec.paths import resolve_paths
from gsmc_cli.spec.yaml_text import MAX_BYTES, KeyPath, decode, read_yaml

# What a spec is called when it has no file.
_UNNAMED = "spec"


def load_spec(source: str | Path, overrides: str | Sequence[str] = ()) -> Spec:
    """The spec in a file, with `--set` overrides applied, paths absolute and defaults filled in.

    `-` is standard input, which may hold the spec itself or the path of one.
    """
    text, path = _read(source)
    name = str(path or "standard input")
    document = read_yaml(text, name)
    if not isinstance(document.data, dict):
        raise InputError(
            f"{name} is not a spec: it needs the keys `map`, `population` and `districts`. "
            "`gsmc init MAP` writes one for a map."
        )
    findings = Findings(document.faults)
    overridden: dict[KeyPath, str] = {}
    for override in [overrides] if isinstance(overrides, str) else overrides:
        with findings.catching():
            overridden[apply_override(document.data, override)] = f"--set {override}: "

    def where(key: KeyPath) -> str:
        for start in (key[:depth] for depth in range(len(key), 0, -1)):
            if start in overridden:
                return overridden[start]
            if start in document.lines and not any(key[: len(k)] == k for k in overridden):
                return f"{name}, line {document.lines[start]}: "
            if below := [text for k, text in overridden.items() if k[: len(start)] == start]:
                return below[-1]
        return f"{name}: "

    base, stem = (path.parent, path.stem) if path else (Path(), _UNNAMED)
    return _validate(document.data, base, stem, findings, where)


def parse_spec(data: Mapping[str, Any], base: Path = Path()) -> Spec:
    """The spec in a mapping, whose paths are relative to `base`."""
    return _validate(data, base, _UNNAMED, Findings(), lambda key: "")


def dump_spec(spec: Spec) -> str:
    """YAML with every default written out, which `load_spec` reads back as the same spec."""
    data = spec.model_dump(mode="json", exclude_none=True)
    return yaml.safe_dump(
        data, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )


def _read(source: str | Path) -> tuple[str, Path | None]:
    if str(source) == "-":
        text = decode(sys.stdin.buffer.read(MAX_BYTES + 1), "standard input")
        if not os.path.isfile(text.strip()):
            return text, None
        source = text.strip()
    path = Path(source)
    try:
        with path.open("rb") as file:
            return decode(file.read(MAX_BYTES + 1), str(path)), path
    except OSError as error:
        raise InputError(
            f"cannot read the spec {path}: {error.strerror}. `gsmc init` writes a new one."
        ) from None


def _validate(
    data: Mapping[str, Any],
    base: Path,
    stem: str,
    findings: Findings,
    where: Callable[[KeyPath], str],
) -> Spec:
    try:
        spec = Spec.model_validate(data)
    except ValidationError as error:
        faults = list(explain(error))
    else:
        faults = list(spec.conflicts())
        spec = resolve_paths(spec, base, findings)
    for key, message in faults:
        dotted = ".".join(map(str, key))
        findings.error(f"{where(key)}{dotted}: {message}" if key else where(key) + message)
    findings.raise_errors()
    output = spec.output or str(Path.cwd() / "runs" / stem)
    return spec.model_copy(update={"seats": spec.total_seats, "output": output})
