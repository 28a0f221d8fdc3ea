"""The columns of `crossing_weights`, checked against the map."""

from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.models import Spec


def checked_weights(spec: Spec, map: Map, findings: Findings) -> dict[str, float]:
    """Those whose columns the map has, by the spec's names for them."""
    weights: dict[str, float] = {}
    names: dict[str, str] = {}
    for name, weight in (spec.crossing_weights or {}).items():
        with findings.catching(f"crossing_weights.{name}"):
            if (first := names.setdefault(find_column(map.units, name), name)) != name:
                raise InputError(f"`{first}` names the same column. Give it one weight.")
            weights[name], codes = weight, map.labels(name)[0][map.edges]
            if len(set((codes[:, 0] == codes[:, 1]).tolist())) < 2:
                findings.warn(
                    f"crossing_weights.{name}: either every edge crosses a boundary of `{name}` or "
                    "none does, so this has no effect. Name a column of counties or towns."
                )
    if weights and spec.rho == 0:
        findings.warn(
            "crossing_weights: these have no effect where `rho` is 0. To favour plans with few "
            "splits, give a `total_splits` term a strength."
        )
    return weights
