"""The compile cache holds code, so must be where nobody else can write."""

import os
import tempfile
from pathlib import Path

import pytest

from hivmod.engine.cache import cache_folder

chosen = cache_folder.__wrapped__


@pytest.fixture(autouse=True)
def own_folders(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "usual"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def folder(name, mode):
    Path(name).mkdir()
    Path(name).chmod(mode)
    return Path(name).resolve()


@pytest.mark.parametrize("below", ["", "mine"])
@pytest.mark.parametrize("variable", ["HIVMOD_CACHE", "XDG_CACHE_HOME"])
def test_nothing_in_a_folder_that_others_can_write_to_is_used(monkeypatch, caplog, variable, below):
    shared = folder("shared", 0o777)
    folder("shared/mine", 0o700)
    Path("link").symlink_to(shared / below)
    monkeypatch.setenv(variable, str(Path("link").absolute()))
    assert not chosen().is_relative_to(shared)
    assert ("HIVMOD_SHARED_CACHE" in caplog.text) == (variable == "HIVMOD_CACHE")
    monkeypatch.setenv("HIVMOD_SHARED_CACHE", "shared")
    assert chosen() == shared


@pytest.mark.parametrize("mode", [0o755, 0o1777])
def test_a_folder_that_others_can_enter_gets_a_private_one_inside(monkeypatch, mode):
    monkeypatch.setenv("HIVMOD_CACHE", str(named := folder("named", mode)))
    assert (chosen().parent, chosen().stat().st_mode & 0o777) == (named, 0o700)


@pytest.mark.system
def test_a_folder_that_another_user_prepared_is_passed_over(monkeypatch):
    for name in ("theirs", f"hivmod-cache-{os.getuid()}", "usual"):
        os.chown(folder(name, 0o700), 54321, 54321)
    monkeypatch.setenv("HIVMOD_CACHE", "theirs")
    assert {x.stat().st_uid for x in (chosen(), chosen().parent)} == {os.getuid()}


def test_no_home_is_no_obstacle(monkeypatch, tmp_path):
    def homeless(name):
        raise RuntimeError("could not determine the home directory")

    monkeypatch.setattr("platformdirs.user_cache_path", homeless)
    monkeypatch.delenv("HIVMOD_CACHE", raising=False)
    assert chosen() == tmp_path / f"hivmod-cache-{os.getuid()}"
    monkeypatch.setenv("HIVMOD_CACHE", "named")
    assert chosen() == tmp_path / "named"


def test_on_windows_only_the_users_profile_is_trusted(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "profile"))
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / "profile" / name)
    monkeypatch.setenv("HIVMOD_CACHE", "elsewhere")
    with monkeypatch.context() as windows:
        windows.delattr(os, "getuid")
        assert chosen() == tmp_path / "profile" / "hivmod"
