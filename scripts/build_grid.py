"""Write a grid of unit squares, each with one person, as a table of units and a table of edges.

python3 scripts/run.py python scripts/build_grid.py 7 7
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from gsmc_cli.maps.grids import grid_map


def write_grid(rows: int, columns: int, folder: Path) -> None:
    grid = grid_map(rows, columns)
    edges = pd.DataFrame(np.array(grid.ids)[grid.edges], columns=["a", "b"])
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (("units", grid.units), ("edges", edges.assign(shared_perim=1))):
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=int)
    parser.add_argument("columns", type=int)
    parser.add_argument("--output", type=Path, help="default: data/grid-ROWSxCOLUMNS")
    given = parser.parse_args()
    data = Path(__file__).resolve().parents[1] / "data"
    output = given.output or data / f"grid-{given.rows}x{given.columns}"
    write_grid(given.rows, given.columns, output)
    print(output)
