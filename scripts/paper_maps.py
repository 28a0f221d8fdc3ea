"""The specs in configs/paper, pointed at the folder that holds their maps."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from gsmc_cli.spec.load import load_spec
from gsmc_cli.spec.models import Spec

CONFIGS = Path(__file__).resolve().parents[1] / "configs" / "paper"
NAMES = sorted(path.stem for path in CONFIGS.glob("*.yaml"))
_DATA = "../../data/"


def paper_spec(name: str, maps: Path, overrides: Sequence[str] = ()) -> Spec:
    path = CONFIGS / f"{name}.yaml"
    moved = [
        f"map.{key}={maps.resolve() / value.removeprefix(_DATA)}"
        for key, value in yaml.safe_load(path.read_text("utf-8"))["map"].items()
        if str(value).startswith(_DATA)
    ]
    return load_spec(path, [*moved, *overrides])
