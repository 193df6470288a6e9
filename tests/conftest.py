import os
import shutil
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import hivmod, write_cascade, write_sis
from hypothesis import settings

from hivmod.engine import stepping
from hivmod.inputs.settings import load_setting

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The example model of docs/adding-a-model.md, registered as an installed package would be.
PLUGIN = str(Path(__file__).parent / "plugin")
EXAMPLE = str(Path(__file__).parents[1] / "docs" / "example")
sys.path[:0] = [PLUGIN, EXAMPLE]
os.environ["PYTHONPATH"] = os.pathsep.join([PLUGIN, EXAMPLE, os.environ.get("PYTHONPATH", "")])


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _unwritten_memory_is_nan():
    """So that reading what was never written fails every time, and not by chance."""
    aligned = stepping.aligned

    def poisoned(shape, dtype):
        (array := aligned(shape, dtype)).fill(np.nan)
        return array

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stepping, "aligned", poisoned)
        yield


@pytest.fixture(scope="session")
def shared():
    """Reference cases that belong to others, and so stay outside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        reason = "needs the reference cases in ../shared"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return folder / "data" / "reference"


@pytest.fixture(scope="session")
def setting_named(tmp_path_factory):
    """A bundled setting; or `country` or `shiny90`, on an invented Spectrum file."""
    folder = tmp_path_factory.mktemp("invented")

    @cache
    def load(name):
        import invented_country
        import spectrum_file

        if name not in ("country", "shiny90"):
            return load_setting(name)
        is_country = name == "country"
        file = (
            invented_country.pjnz(invented_country.blocks()) if is_country else spectrum_file.pjnz()
        )
        (folder / "x.PJNZ").write_bytes(file)
        hivmod(
            "init",
            folder / name,
            *["--from", name] * is_country,
            "--from-spectrum",
            folder / "x.PJNZ",
        )
        return load_setting(folder / name)

    return load


@pytest.fixture
def sis(tmp_path):
    return write_sis(tmp_path / "town")


@pytest.fixture
def fitted(sis):
    hivmod("sample", sis, "--out", "run")
    hivmod("fit", "run")
    return Path("run")


@pytest.fixture(scope="session")
def _cascade_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cascade")
    hivmod("run", write_cascade(folder), "--out", folder / "run")
    return folder / "run"


@pytest.fixture
def cascade(_cascade_run):
    """A finished run of the model in plugin/, which has testing and ART."""
    return Path(shutil.copytree(_cascade_run, "run"))
