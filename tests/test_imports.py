"""Imports point one way: a folder uses only those on floors below its own."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT, hivmod

# From the ground up, as in docs/architecture.md.
FLOORS = {
    "hivmod": [
        {"errors"},
        {"language"},
        {"findings"},
        {"arrays", "atomic", "digests", "garbage", "spreadsheets", "settings", "targets"},
        {"engine", "reading"},
        {"spectrum"},
        {"models"},
        {"inputs"},
        {"calibration"},
        {"analysis"},
        {"batch", "economics"},
        {"store", "verdict"},
        {"report"},
        {"stages"},
        {"api", "cli"},
        {"__init__", "__main__"},
    ],
    "hivmod.calibration": [
        {
            "diagnostics",
            "likelihood",
            "priors",
            "streams",
            "constraints",
            "implied_prior",
            "__init__",
        },
        {"screener", "survey_error", "tempering", "tuning"},
        {"problem"},
        {"density"},
        {"moves"},
        {"search", "posterior"},
    ],
}


def imports():
    """Each module's name, with each name that it imports from the package."""
    for path in [*ROOT.glob("hivmod/**/*.py"), *ROOT.glob("cli/*.py")]:
        parts = path.relative_to(ROOT).with_suffix("").parts
        module = ".".join(parts if parts[0] == "hivmod" else ("hivmod", *parts))
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{x.name}") for x in node.names)
            elif isinstance(node, ast.Import):
                yield from ((module, x.name) for x in node.names)


@pytest.mark.parametrize("package", FLOORS)
def test_every_import_points_down(package):
    floor = {name: i for i, names in enumerate(FLOORS[package]) for name in names}
    inside = [
        (module, name, *(x.removeprefix(f"{package}.").split(".")[0] for x in (module, name)))
        for module, name in imports()
        if module.startswith(f"{package}.") and name.startswith(f"{package}.")
    ]
    assert len(inside) > 20
    assert [(a, b) for a, b, own, used in inside if own != used and floor[used] >= floor[own]] == []


def test_a_checkout_finds_its_own_commands_and_settings_without_an_install():
    """`python -m hivmod` takes the package in the current folder, not the installed one."""
    code = "import hivmod, importlib.util as u; print(u.find_spec('hivmod.cli').origin)"
    bare = subprocess.check_output([sys.executable, "-S", "-c", code], cwd=ROOT, text=True)
    assert Path(bare.strip()) == ROOT / "cli" / "__init__.py"


def test_the_version_has_a_number_and_a_digest_of_the_code():
    number = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert re.fullmatch(rf"hivmod, version {number}\+[0-9a-f]{{8}}\n", hivmod("--version").stdout)
    assert f"version: {number}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
