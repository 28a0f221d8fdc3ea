"""The map that ships with the package."""

from pathlib import Path


def iowa_path() -> Path:
    """Iowa's 99 counties, with columns `id` (FIPS code), `name` and `pop` (2010 census)."""
    return Path(__file__).resolve().parents[1] / "data" / "iowa.geojson"
