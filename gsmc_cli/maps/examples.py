"""The map that ships with the package."""

from pathlib import Path


def iowa_path() -> Path:
    """Iowa's 99 counties: `id` (FIPS code), `name`, `pop`, `group_quarters` and `metro_area`."""
    return Path(__file__).resolve().parents[1] / "data" / "iowa.geojson"
