"""Spectrum files, Shiny90, the life table and the assay adjustment."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import spectrum_file
from helpers import as_json, edit, hivmod, reference_parameters, refusal, write
from scipy import stats

import hivmod as api
from hivmod.analysis.life_table import life_table
from hivmod.calibration.problem import Problem
from hivmod.engine.system import Parameters
from hivmod.errors import InputError
from hivmod.inputs.settings import load_setting
from hivmod.models.cohorts import Cohorts
from hivmod.models.shiny90.tables import SURVEY_COLUMNS, programme_targets, survey_targets
from hivmod.reading.files import InputFile
from hivmod.stages.life_table import of_runs


@pytest.fixture
def testland():
    Path("t.PJNZ").write_bytes(spectrum_file.pjnz())
    hivmod("init", "testland", "--from-spectrum", "t.PJNZ")
    return "testland"


def adults(setting, parameters):
    hivmod("simulate", setting, "--parameters", parameters, "--out", "out.parquet")
    return (
        pd.read_parquet("out.parquet")
        .query("age == '15-99'")
        .pivot(index=["year", "population"], columns="indicator", values="value")
    )


@pytest.mark.parametrize(
    ("file", "parameters", "outputs"),
    [
        ("Botswana2018.PJNZ", "botswana_parameters.csv", "botswana_outputs.csv"),
        ("malawi/Malawi2024.PJNZ", "malawi/parameters.csv", "malawi/outputs.csv"),
    ],
)
def test_outputs_equal_those_of_first90(shared, file, parameters, outputs):
    hivmod("init", "country", "--from-spectrum", shared / "shiny90" / file)
    expected = (
        pd.read_csv(shared / "shiny90" / outputs)
        .replace({"male": "men", "female": "women"})
        .set_index(["year", "sex"])
    )
    found = adults("country", shared / "shiny90" / parameters).loc[expected.index]
    found = found.assign(
        ever_tested=found["ever_tested_positive"] * found["plhiv"],
        ever_tested_negative=found["ever_tested_negative"] * found["hiv_negative"],
        on_art=found["art_count"],
        new_diagnoses=found["diagnoses"],
    )
    np.testing.assert_allclose(found[list(expected)], expected, rtol=1e-9, atol=1e-6)


def test_malawis_log_posterior_and_mode(shared):
    folder = shared / "shiny90" / "malawi"
    hivmod("init", "malawi", "--from-spectrum", folder / "Malawi2024.PJNZ")
    embedded = load_setting("malawi").targets
    for name in ("survey.csv", "programme.csv"):
        shutil.copyfile(folder / name, f"malawi/{name}")
    problem = Problem(load_setting("malawi"))
    assert [x.term for x in problem.targets] == [x.term for x in embedded]
    kinds = np.array(
        [x.indicator if x.term.family == "normal" else "survey" for x in problem.targets]
    )
    assert (kinds == "survey").sum() == 75
    for row in pd.read_csv(folder / "log_posterior.csv").itertuples():
        path = (
            folder / row.parameters
            if (folder / row.parameters).exists()
            else folder.parent / row.parameters
        )
        values = pd.read_csv(path).set_index("name")["value"][problem.prior.names]
        terms = problem.likelihood.terms(
            problem.modelled(problem.fine_values(values.to_numpy()[None]))
        )
        found = [terms[kinds == kind].sum() for kind in ("survey", "tests", "positive_tests")]
        prior = problem.setting.model.log_prior(Parameters(**values))
        assert [*found, prior] == pytest.approx(
            [row.survey, row.tests, row.positive_tests, row.prior], rel=1e-10
        )
    hivmod("sample", "malawi", "--out", "run")
    assert as_json("fit", "run", "--keep", 100)["log_posterior_at_mode"] > -1401.3


def test_a_small_projection_follows_its_closed_forms(testland):
    names = load_setting(testland).model.parameter_names
    write(
        "p.csv",
        "name,value\n" + "".join(f"{name},{-2 * name.startswith('log_rate')}\n" for name in names),
    )
    women = adults(testland, "p.csv").xs("women", level="population")
    # 700 infections a year, and 0.5% of everyone with HIV dies in each tenth of a year.
    steps = 10 * (women.index.to_numpy() - spectrum_file.YEARS[0])
    np.testing.assert_allclose(women["plhiv"], 70 * (1 - 0.995**steps) / 0.005, rtol=1e-9)
    np.testing.assert_allclose(women.loc[2005:2015, "art_count"], 300 * np.arange(1, 12))
    assert (women["aware"] >= women["art_count"]).all()
    assert (women["diagnosed"] <= women["ever_tested_positive"]).all()


@pytest.mark.slow
def test_shiny90_from_init_to_report(testland):
    edit("testland/setting.toml", "keep = 3000", "keep = 200")
    found = as_json("run", testland)
    assert found["fit"]["converged"]
    assert all(x["high"] < 0 for x in found["impacts"] if x["years"] == 1)
    targets = pd.read_csv("runs/testland/report/targets.csv")
    np.testing.assert_allclose(targets["model_median"], targets["estimate"], rtol=0.15)
    table = (
        pd.read_csv("runs/testland/report/life_table.csv")
        .query("population == 'all' and age_group == 'all'")
        .set_index("year")
    )
    assert table.loc[2015, "median_years"] < table.loc[2003, "median_years"]

    shutil.copytree("runs/testland", "twin")
    region = pd.DataFrame(as_json("total", "runs/testland", "twin", "--yearly")["yearly"])
    both = region.merge(
        pd.read_csv("runs/testland/report/indicators.csv"),
        on=["indicator", "population", "age", "year"],
    ).query("year == 2020")
    # The twins' draws are paired at random, so only what the file fixes doubles exactly.
    both = both[both["low_y"] == both["high_y"]].query("median_y > 0")
    assert len(both) > 20
    np.testing.assert_allclose(
        both["median_x"] / both["median_y"], np.where(both["median_y"] > 1, 2, 1), rtol=1e-9
    )

    laplace = api.fit("twin", jobs=1)
    for method in ("resample", "smc"):
        other = api.fit("twin", method=method, keep=200, replicates=2, effort=0.03, jobs=1)
        assert other["weight"] @ other["log_rate_2008"] == pytest.approx(
            laplace["log_rate_2008"].mean(), abs=1.5 * laplace["log_rate_2008"].std()
        )


def test_targets_for_a_transmission_model(testland):
    hivmod("init", "national", "--from", "mali", "--from-spectrum", "t.PJNZ")
    found = {x.label: x.estimate for x in load_setting("national").targets}
    assert found["population all 15-59 2010"] == 2 * 45 * spectrum_file.PER_AGE
    assert found["infections all 15-59 2010"] == 2 * 35 * spectrum_file.INFECTIONS
    assert (found["prevalence women 15-59 2010"], found["on_art men 15-59 2010"]) == (0.02, 0.5)
    assert found["deaths all 15-59 2010"] == 2 * 45 * 7
    assert max(int(label[-4:]) for label in found) == 2020


def without(tag):
    return {name: rows for name, rows in spectrum_file.tables().items() if name != tag}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: spectrum_file.pjnz()[:900], "damaged or cut short"),
        (lambda: spectrum_file.zipped({"notes.txt": "x"}), "not a Spectrum projection"),
        (lambda: spectrum_file.pjnz(without("ChAged14ByCD4Cat MV")), "too old"),
        (lambda: spectrum_file.pjnz(spectrum_file.tables(infections=0)), "holds no HIV infections"),
        (
            lambda: spectrum_file.pjnz(spectrum_file.tables() | {"TFR MV": {2: ["x"]}}),
            "under <TFR MV> are missing or unreadable",
        ),
        (lambda: spectrum_file.pjnz(**{"t.DP": bytes(151 * 2**20)}), "too large once unzipped"),
    ],
)
def test_a_bad_spectrum_file_says_what_is_wrong(content, message):
    Path("bad.PJNZ").write_bytes(content())
    assert message in refusal("init", "x", "--from-spectrum", "bad.PJNZ")
    assert not Path("x").exists()


def test_each_survey_gives_its_most_detailed_rows():
    rows = {
        "A": [("15-24", "male", "positive"), ("15-49", "male", "positive")],
        "B": [("15-49", "female", "negative"), ("15-49", "both", "negative")],
        "C": [("15-49", "both", "positive"), ("15-49", "male", "all")],
        "D": [
            ("15-24", "male", "all"),
            ("25-49", "male", "all"),
            ("15+", "female", "all"),
            ("15-24", "female", "all"),
        ],
    }
    text = ",".join(SURVEY_COLUMNS) + "".join(
        f"\nX,{name},2010,{','.join(x)},0.5,0.05,,,80,evertest" for name in rows for x in rows[name]
    )
    found, _ = survey_targets(
        InputFile("s.csv", text.encode()), None, range(1995, 2020), calendar=False
    )
    assert [x.row for x in found] == [2, 4, 6, 8, 9, 10]
    assert {x.term.spread for x in found} == {100}


def test_surveys_without_names_are_told_apart_by_year():
    rows = "X,,2010,15-24,male,positive,0.5,0.05\nX,,2015,15-49,male,positive,0.6,0.05"
    text = f"{','.join(SURVEY_COLUMNS[:8])}\n{rows}"
    found, _ = survey_targets(InputFile("s.csv", text.encode()), None, range(1995, 2020), False)
    assert [x.last_year for x in found] == [2010, 2015]


def test_a_row_without_its_country_is_not_dropped():
    text = b"country,year,sex,tot,totpos\nX,2015,both,1000,50\n,2016,both,400,9"
    with pytest.raises(InputError, match="row 3, column country"):
        programme_targets(InputFile("p.csv", text), "X", range(1995, 2020))


def test_programme_rows_by_sex_replace_those_for_both():
    text = b"country,year,sex,tot,totpos\nX,2015,both,1000,50\nX,2015,male,400,NA\nY,2015,both,1,1"
    found, _ = programme_targets(InputFile("p.csv", text), "x", range(1995, 2020))
    assert [(x.label, x.term.spread) for x in found] == [
        ("positive_tests all 15-99 2015", 5),
        ("tests men 15-99 2015", 40),
    ]


def test_the_life_table_equals_first90s(shared):
    hivmod("life-table", shared / "life_table", "--out", "t.csv", "--like-first90")
    for ours, theirs in (
        ("t.csv", "expected_pooled.csv"),
        ("t_by_stratum.csv", "expected_by_stratum.csv"),
    ):
        expected = pd.read_csv(shared / "life_table" / theirs)
        found = expected.iloc[:, :-3].merge(pd.read_csv(ours), how="left")
        pd.testing.assert_frame_equal(found, expected, atol=1e-9, rtol=0)
    hivmod("life-table", shared / "life_table", "--out", "t.csv")
    assert pd.read_csv("t.csv").query("year == 2020 and sex == 'both' and age_group == 'all'")[
        "p_within_1y"
    ].item() == pytest.approx(0.364, abs=5e-4)


def test_the_life_table_with_constant_rates():
    cohorts = Cohorts(
        "x",
        [(15, 99)],
        [30],
        [[1]],
        [[[0.3, 0.3]]],
        [[1, 0]],
        [[0.2, 0]],
        [[0.05, 0.05]],
        early_stages=1,
    )
    median, within_year, early = life_table(cohorts).values[0, 0, 0]
    assert median == pytest.approx(0.1 * np.log(0.5) / np.log(1 - 0.035), rel=1e-3)
    assert within_year == pytest.approx(0.3 / 0.35 * (1 - 0.965**10))
    assert early == pytest.approx(0.3 / 0.55)


def test_a_missing_stratum_is_named(shared):
    shutil.copytree(shared / "life_table", "tables", copy_function=shutil.copyfile)
    edit("tables/natural_history.csv", "\nmale,15-24,1,", "\n#male,15-24,1,")
    assert "has no row for sex male, age_group 15-24, cd4_stage 1" in refusal(
        "life-table", "tables", "--out", "t.csv"
    )


def test_the_life_table_of_atlas_without_testing_is_its_natural_history():
    setting = load_setting("cote-divoire")
    draw = reference_parameters("cote-divoire")[:1].assign(testing_scale_men=0, weight=1.0)
    found = (
        of_runs([(setting, draw)], every=20)
        .query("year == 2020 and age_group == 'all'")
        .set_index("population")
    )
    p = draw.iloc[0]
    stages = [
        p.years_acute,
        *[(p.years_to_cd4_350 - p.years_acute) / 2] * 2,
        p.years_cd4_350_to_200,
        p.years_cd4_200_to_death,
    ]
    survival = np.random.default_rng(1).exponential(stages, (200_000, 5)).sum(axis=1)
    assert found.loc["msm", "median_years"] == pytest.approx(np.median(survival), rel=0.01)
    assert found.loc["msm", "p_before_cd4_350"] == 0
    assert found.loc["fsw", "median_years"] < 0.5 * np.median(survival)


# Positives, n, and the published median and interval in per cent: Table A of Text S6.
TABLE_A = [
    ("women", 35, 713, 2.5, 0.9, 4.4),
    ("women", 51, 1020, 2.5, 1.0, 4.3),
    ("women", 7, 192, 1.9, 0.4, 4.4),
    ("men", 32, 664, 2.4, 0.8, 4.3),
    ("men", 91, 858, 7.7, 5.5, 10.0),
    ("men", 10, 283, 1.7, 0.4, 3.9),
    ("women", 87, 1733, 2.5, 1.1, 4.1),
    ("men", 122, 1522, 5.5, 3.8, 7.3),
    ("all", 208, 3255, 4.0, 2.6, 5.4),
    ("fsw", 38, 101, 36.9, 27.5, 46.7),
    ("fsw", 46, 116, 38.9, 30.1, 48.2),
    ("fsw", 58, 120, 47.6, 38.4, 56.7),
    ("fsw", 50, 72, 68.4, 57.0, 78.6),
]


def test_the_assay_adjustment_gives_table_a_as_target_rows():
    write(
        "raw.csv",
        "population,positives,n,year\n" + "".join(f"{a},{b},{c},1989\n" for a, b, c, *_ in TABLE_A),
    )
    hivmod("adjust-prevalence", "raw.csv", "--out", "adjusted.csv")
    found = 100 * pd.read_csv("adjusted.csv")[["estimate", "ci_low", "ci_high"]]
    np.testing.assert_allclose(found, [row[3:] for row in TABLE_A], atol=0.3)
    assert all(x.term for x in load_setting("mali", targets="adjusted.csv").targets)


def test_a_row_of_totals_is_not_taken_for_a_survey():
    write("raw.csv", "population,positives,n\nwomen,3,100\nmen,2,100\nTotal,5,200\n")
    assert "row 4, column population" in refusal("adjust-prevalence", "raw.csv")


def test_perfect_assays_leave_the_conjugate_posterior():
    write("raw.csv", "population,positives,n\nmsm,30,100\n")
    assert "far above the general prior" in refusal("adjust-prevalence", "raw.csv")
    perfect = "".join(
        f"{kind}_{i} = [1e9, 1]\n" for kind in ("sensitivity", "specificity") for i in (1, 2)
    )
    write("priors.toml", perfect + "prevalence.msm = [1, 1]")
    found = pd.read_csv(
        io.StringIO(hivmod("adjust-prevalence", "raw.csv", "--priors", "priors.toml").stdout)
    )
    assert found.loc[0, ["estimate", "ci_low", "ci_high"]].tolist() == pytest.approx(
        stats.beta.ppf([0.5, 0.025, 0.975], 31, 71), abs=1e-4
    )
