"""The settings, targets and scenarios that come with the package."""

from pathlib import Path

import hivmod.settings
import hivmod.targets

SETTINGS = Path(hivmod.settings.__path__[0])
TARGETS = Path(hivmod.targets.__path__[0])
# In place of a file of costs or of programmes, it names the bundled one.
ILLUSTRATIVE = "illustrative"
TEMPLATES = SETTINGS / "templates"
# A template that `init` fills from a Spectrum file, and no setting in itself.
COUNTRY = "country"


def settings() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SETTINGS.glob("*.toml"))}


def scenarios(model: str) -> dict[str, Path]:
    """A file in the model's own folder replaces the general one of the same name."""
    folder = SETTINGS / "scenarios"
    paths = (*folder.glob("*.toml"), *(folder / model).glob("*.toml"))
    return dict(sorted({path.stem: path for path in paths}.items()))
