"""Real Spectrum files and downloads, which stay outside the project."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import as_json, hivmod, refusal, write
from invented_country import zipped

from hivmod.errors import InputError
from hivmod.inputs.settings import load_setting
from hivmod.models.shiny90.tables import programme_targets
from hivmod.reading.files import InputFile
from hivmod.spectrum.groups import household_surveys


@pytest.fixture
def outside(shared):
    return shared.parent / "outside"


def test_deaths_are_the_files_own_and_stop_with_its_data(outside):
    hivmod("init", "x", "--from", "mali", "--from-spectrum", outside / "DRC.PJNZ")
    found = {x.label: x.estimate for x in load_setting("x").targets}
    assert max(int(label[-4:]) for label in found) == 2020
    assert found["deaths all 15-59 2010"] == 24_381  # Summed from the .DP file directly.


def test_a_file_that_shiny90_cannot_replay_still_serves_other_models(outside):
    file = outside / "SouthAfrica.PJNZ"
    assert "then project and save again" in refusal("init", "x", "--from-spectrum", file)
    hivmod("init", "x", "--from", "country", "--from-spectrum", file)
    assert load_setting("x").title == "South Africa"


def test_the_tables_inside_a_file_are_read_once(outside):
    hivmod("init", "x", "--from-spectrum", outside / "Malawi2019.PJNZ")
    survey, programme = (pd.read_csv(f"x/{name}.csv") for name in ("survey", "programme"))
    assert (len(survey), len(programme)) == (87, 16)
    assert programme.set_index("year").loc[2003, ["tot", "totpos"]].tolist() == [215_269, 50_115]


def test_shiny90s_own_tables_are_those_of_the_file_they_came_from(shared, outside):
    hivmod("init", "x", "--from-spectrum", next(shared.rglob("Malawi2024.PJNZ")))
    expected = load_setting("x").targets
    for name in ("survey", "programme"):
        shutil.copy(outside / f"shiny90-{name}.csv", f"x/{name}.csv")
    found = load_setting("x").targets
    assert [x.label for x in found] == [x.label for x in expected]
    assert [x.estimate for x in found] == pytest.approx([x.estimate for x in expected], rel=1e-4)


def test_as_many_positives_as_tests_are_refused():
    text = b"country,year,sex,tot,totpos\nX,2015,both,1000,1000"
    with pytest.raises(InputError, match="row 2, column totpos"):
        programme_targets(InputFile("p.csv", text), "X", range(1995, 2020))


def test_check_says_how_far_the_replay_is_from_the_file(outside):
    hivmod("init", "x", "--from-spectrum", outside / "Ghana.PJNZ")
    write("x/programme.csv", "country,year,sex,tot,totpos\nGhana,2020,both,1800000,50000")
    said = " ".join(as_json("check", "x", "--draws", "0")["warnings"])
    # first90 has 17,685 on ART in 2009, where the file has 28,685.
    assert int(re.search(r"on ART differ most .*? at worst by (\d+)%", said)[1]) >= 38


@pytest.mark.parametrize(
    ("inside", "message"),
    [({"a.PJNZ": "", "b.PJNZ": ""}, "Unzip it"), ({"survey.csv": ""}, "a save of the Shiny90 app")],
)
def test_other_zips_are_named(inside, message):
    Path("x.zip").write_bytes(zipped(inside))
    assert message in refusal("init", "x", "--from-spectrum", "x.zip")


def test_malawi_with_the_workbook_as_downloaded(shared, outside):
    file, workbook = next(shared.rglob("Malawi2024.PJNZ")), outside / "key-populations.xlsx"
    hivmod("init", "x", "--from", "country", "--from-spectrum", file, "--key-populations", workbook)
    found = {x.label: (x.estimate, x.fitted) for x in load_setting("x").targets}
    assert found["prevalence fsw 15-49 2022"] == (0.4259, True)
    assert found["prevalence fsw 15-49 2021"] == (0.499, False)
    assert found["population fsw 15-49 2021"] == (39_004, False)


def test_the_dhs_download_as_it_is(outside):
    hivmod("init", "x", "--from", "mali", "--surveys", outside / "dhs-api-zambia.csv")
    found = {x.label: x for x in load_setting("x").targets if "DHS Program" in x.source}
    assert len(found) == 14
    first = found["prevalence women 15-49 2001-2002"]
    assert (first.estimate, first.ci_low, first.ci_high) == (0.178, 0.128, 0.227)


def test_survey_sizes_that_are_populations_are_not_believed(shared):
    file = InputFile.read(next(shared.rglob("Botswana2018.PJNZ")))
    sizes = [x.n for x in household_surveys(file)]
    assert len(sizes) == 6
    assert 500 < min(sizes) < max(sizes) < 10_000
