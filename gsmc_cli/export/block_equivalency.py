"""One plan as the block equivalency file that states and the Census Bureau accept."""

import pandas as pd

from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.errors import InputError
from gsmc_cli.export.selection import ChosenPlan
from gsmc_cli.findings import Findings
from gsmc_cli.text import quoted

_DIGITS = 15


def block_equivalency(plan: ChosenPlan, ensemble: Ensemble, findings: Findings) -> bytes:
    ids = pd.Series(list(ensemble.map.ids), dtype=str)
    # A spreadsheet drops the 0 with which the codes of the first states begin.
    blocks = ids.str.extract(r"^(?:[0-9]{7}US)?([0-9]{14,15})$")[0].str.zfill(_DIGITS)
    if (odd := blocks.isna() | blocks.duplicated()).any():
        raise InputError(
            "a block equivalency file names each census block once by its 15 digits, and the map "
            f"has the id {quoted(ids[odd].iloc[0])}.\nUse --format csv, which writes the map's "
            "own ids. If a column of the map holds the blocks' codes, add it with --column."
        )
    if ensemble.spec.map.keep or ensemble.spec.map.drop:
        findings.warn(
            "the spec leaves some blocks out of the map, so the file lacks them. A state may ask "
            "for every block, even those without people."
        )
    table = pd.DataFrame({"GEOID": blocks, "District": plan.assignment}).sort_values("GEOID")
    return str(table.to_csv(index=False, lineterminator="\r\n")).encode()
