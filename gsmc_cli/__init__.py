"""Sample redistricting plans with generalized Sequential Monte Carlo.

The names exported here are the Python API. Each is imported on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gsmc_cli.errors import GsmcError, InputError, StalledError

if TYPE_CHECKING:
    from gsmc_cli.analysis.output.data_frames import Diagnostics
    from gsmc_cli.api import (
        bundle,
        chain,
        diagnose,
        export_plans,
        import_plans,
        optimize,
        rarity,
        sample,
        tune,
    )
    from gsmc_cli.ensemble.files import DamagedFileError, StorageError
    from gsmc_cli.ensemble.folder import Ensemble, open_ensemble
    from gsmc_cli.ensemble.records import Plans, Step
    from gsmc_cli.rareness.rounds import Rarity
    from gsmc_cli.spec.load import load_spec
    from gsmc_cli.spec.models import Spec

__all__ = [
    "DamagedFileError",
    "Diagnostics",
    "Ensemble",
    "GsmcError",
    "InputError",
    "Plans",
    "Rarity",
    "Spec",
    "StalledError",
    "Step",
    "StorageError",
    "bundle",
    "chain",
    "diagnose",
    "export_plans",
    "import_plans",
    "load_spec",
    "open_ensemble",
    "optimize",
    "rarity",
    "sample",
    "tune",
]

_MODULES = {
    "analysis.output.data_frames": ("Diagnostics",),
    "api": (
        "bundle",
        "chain",
        "diagnose",
        "export_plans",
        "import_plans",
        "optimize",
        "rarity",
        "sample",
        "tune",
    ),
    "ensemble.files": ("DamagedFileError", "StorageError"),
    "ensemble.folder": ("Ensemble", "open_ensemble"),
    "ensemble.records": ("Plans", "Step"),
    "rareness.rounds": ("Rarity",),
    "spec.load": ("load_spec",),
    "spec.models": ("Spec",),
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
