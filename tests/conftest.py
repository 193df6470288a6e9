import os
import sys
from pathlib import Path

import pytest
from helpers import hivmod, write_sis
from hypothesis import settings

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


@pytest.fixture(scope="session")
def shared():
    """Reference cases that belong to others, and so stay outside the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        reason = "needs the reference cases in ../shared"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return folder / "data" / "reference"


@pytest.fixture
def sis(tmp_path):
    return write_sis(tmp_path / "town")


@pytest.fixture
def fitted(sis):
    hivmod("sample", sis, "--out", "run")
    hivmod("fit", "run")
    return Path("run")
