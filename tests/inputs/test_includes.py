"""Scenario files that include each other, or name tables."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import FAULTS, as_json, change, edit, hivmod, refusal, scenario_of, write

from hivmod.errors import InputError
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import load_setting


@pytest.fixture
def setting(sis):
    return load_setting(sis)


def swept(start, cut="0.5"):
    return f"sweep = {{ start = {start}, cut = {cut} }}\n" + change(
        "susceptibility", "'$start'", cut="$cut"
    )


def loaded(setting, text):
    [(file, scenarios)] = load_scenarios(setting, [write("s.toml", text)])
    return file, {x.name: [(y.start, y.factor) for y in x.changes] for x in scenarios}


def test_two_included_files_keep_their_own_dates(setting_named):
    folder = Path(shutil.copytree(FAULTS / "two-includes", "case"))
    # The invented country has no PrEP or circumcision to cut.
    edit(folder / "right.toml", '"prep"', '"prep?"')
    (_, [both]), (_, [right]) = load_scenarios(
        setting_named("country"), [folder / "both.toml", folder / "right.toml"]
    )

    def adults(change):
        return not change.groups <= {"children", "pregnant_women"}

    for part in ("changes", "comparator_changes"):
        found, wanted = (
            [(x.lever.name, x.start, x.end, x.factor) for x in getattr(one, part) if adults(x)]
            for one in (both, right)
        )
        assert found == wanted
    assert {round(x.start) for x in both.changes} == {2025, 2027}


def test_sweeps_of_one_name_are_crossed_if_they_differ_and_paired_if_they_agree(setting):
    write("a.toml", swept(2010, "[0.25, 0.5]"))
    write("b.toml", swept(2015, "[0.25, 0.5]"))
    write("c.toml", swept(2015, "[0.75, 1]"))
    assert loaded(setting, 'include = ["a.toml", "b.toml"]')[1] == {
        "s_cut-0.25": [(2010, 0.75), (2015, 0.75)],
        "s_cut-0.5": [(2010, 0.5), (2015, 0.5)],
    }
    crossed = loaded(setting, 'include = ["a.toml", "c.toml"]')[1].values()
    assert sorted(crossed) == [[(2010, a), (2015, c)] for a in (0.5, 0.75) for c in (0, 0.25)]


def test_a_comparator_keeps_its_own_values(setting):
    write("a.toml", swept(2010))
    write("b.toml", swept(2015, 0.25))
    one = scenario_of(setting, 'include = "a.toml"\ncomparator = "b.toml"')
    assert [(x.start, x.factor) for x in (*one.changes, *one.comparator_changes)] == [
        (2010, 0.5),
        (2015, 0.75),
    ]


def test_the_including_file_replaces_values_at_any_depth_and_is_warned_if_it_may_not_mean_to(
    setting,
):
    write("a.toml", swept(2010))
    write("b.toml", swept(2015))
    write("ab.toml", 'include = ["a.toml", "b.toml"]')
    file, found = loaded(setting, 'include = "ab.toml"\nsweep.cut = 1')
    assert (found["s"], file.warnings) == ([(2010, 0), (2015, 0)], ())
    file, found = loaded(setting, 'include = "a.toml"\n' + swept(2020))
    assert found["s"] == [(2020, 0.5), (2020, 0.5)]
    assert "sweep.start also replaces the start of a.toml" in str(file.warnings[0])
    with pytest.raises(InputError, match=r"\$start is ambiguous, as a.toml and b.toml"):
        loaded(setting, 'include = "ab.toml"\n' + change("susceptibility", "'$start'", cut=0.1))


@pytest.mark.parametrize(("files", "times"), [(600, 1), (9, 10)])
def test_too_many_includes_are_refused(setting, files, times):
    for i in range(files):
        write(f"{i}.toml", f"include = {[f'{i + 1}.toml'] * times}")
    write(f"{files}.toml", "")
    with pytest.raises(InputError, match=r"0.toml: includes too many files. The limit is 500"):
        load_scenarios(setting, ["0.toml"])


def test_too_many_settings_that_extend_each_other_are_refused():
    for i in range(600):
        write(f"{i}.toml", f'extends = "{i + 1}.toml"')
    with pytest.raises(InputError, match="over the limit of 50 settings"):
        load_setting("0.toml")


def test_a_scenario_whose_copy_is_larger_than_a_users_file_may_be_stays_in_the_run(fitted):
    rows = (f"{2005 + i / 3001!r},{1 - i / 70001!r}" for i in range(16_000))
    write("plan.csv", "\n".join(["date,value", *rows]))
    text = "results.years = 0.01\n" + change("susceptibility", None, factor="plan.csv")
    hivmod("scenario", "run", write("long.toml", text))
    assert Path("run/inputs/scenarios/long.toml").stat().st_size > 2**20
    hivmod("fit", "run", "--keep", 50)
    assert as_json("scenario", "run")["warnings"] == []
    assert set(pd.read_csv("run/impacts.csv")["scenario"]) >= {"long"}
    shutil.copy("run/inputs/scenarios/long.toml", "own.toml")
    assert "larger than the limit of 1 MB" in refusal("scenario", "run", "own.toml")


@pytest.mark.parametrize(
    "dates",
    [
        ("13/02/2010", "01/03/2011"),
        ("02/13/2010", "03/01/2011"),
        ("2010/02/13", "2011/3/1"),
        ("13.02.2010", "01.03.2011"),
        ("13-02-2010 00:00", "03/2011"),
        ("2010-02-13", "03.2011"),
    ],
)
def test_a_plans_dates_are_read_in_the_order_that_the_table_shows(setting, dates):
    write("plan.csv", "date,value\n{},0.5\n{},0.25".format(*dates))
    [one] = scenario_of(setting, change("susceptibility", None, cut="plan.csv")).changes
    assert one.plan.dates == pytest.approx((2010 + (1 + 12 / 28) / 12, 2011 + 2 / 12))


@pytest.mark.parametrize("other", ["2011", "13/02/2011,0.1\n02/14/2012"])
def test_a_date_that_reads_two_ways_is_refused(setting, other):
    write("plan.csv", f"date,value\n03/02/2010,0.5\n{other},0.25")
    ambiguous = (
        "'03/02/2010' is ambiguous: write 2010-02-03 for 3 February, or 2010-03-02 for 2 March"
    )
    for text in (
        change("susceptibility", None, cut="plan.csv"),
        change("susceptibility", '"03/02/2010"', cut=0.5),
    ):
        with pytest.raises(InputError, match=ambiguous):
            scenario_of(setting, text)


def test_a_scenario_that_replaces_another_files_is_said_to(fitted):
    for folder, cut in (("north", 0.1), ("south", 0.2)):
        Path(folder).mkdir()
        write(f"{folder}/prep.toml", change("susceptibility", cut=cut))
    hivmod("scenario", "run", "north/prep.toml")
    said = hivmod("scenario", "run", "south/prep.toml", "--quiet").stderr
    assert "replaces the scenario prep" in said
    assert str(Path("north/prep.toml").resolve()) in said
    assert "To keep both, rename" in said
    write("south/prep.toml", change("susceptibility", cut=0.3))
    assert hivmod("scenario", "run", "south/prep.toml", "--quiet").stderr == ""
