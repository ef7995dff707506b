"""The bundled example sites and drills."""

from pathlib import Path

FIRST_DRILL = "storm"


def folder() -> Path:
    # A wheel holds them inside the package; a checkout keeps them in configs/.
    installed = Path(__file__).parent / "examples"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "configs"


def drills() -> dict[str, Path]:
    """The bundled drills by name. Each site's drills stand in its `drills` folder."""
    return {path.stem: path for path in sorted(folder().glob("*/drills/*.toml"))}


def sites() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(folder().glob("*/site.toml"))}
