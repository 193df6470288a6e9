"""Ages, floors, totals and tables in a change. The equations are evaluated, never compiled."""

import numpy as np
import pytest
from helpers import change, refusal, scenario_of, write
from hypothesis import given
from hypothesis import strategies as st

from hivmod.calibration.priors import JointPrior
from hivmod.engine.system import Parameters
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import read_scenario
from hivmod.inputs.schedule import Plan, Schedule
from hivmod.models.children import FOR_MOTHERS
from hivmod.models.contract import Cell
from hivmod.store.inputs import toml_bytes

OLDER = {"country": "25+", "mali": "25-59", "cote-divoire-2017": "25-59"}


def flows_under(setting, text, t=2021.5):
    prior, model = JointPrior(setting.priors), setting.served
    [values] = prior.from_unit(np.full((1, prior.dimension), 0.4)).tolist()
    sizes = np.random.default_rng(0).uniform(500, 1000, len(model.compartments)).tolist()
    schedule = Schedule(scenario_of(setting, text).changes)
    return model.probe(
        Parameters(**dict(zip(setting.priors, values, strict=True))),
        t,
        dict(zip(model.compartments, sizes, strict=True)),
        schedule.at(np.array(t)),
        schedule.wiring,
    )[1]


def counted(setting, text, counter, population="all", age=None, t=2021.5):
    model, flows = setting.model, flows_under(setting, text, t)
    return sum(flows.counted(counter, x) for x in model.cells(population, age or model.all_ages))


@pytest.mark.parametrize("name", OLDER)
def test_changes_to_every_age_in_turn_are_one_change_to_all(setting_named, name):
    setting = setting_named(name)
    model = setting.served

    def slopes(*ages):
        text = ""
        aged = (x for x in model.levers if x not in FOR_MOTHERS)
        for i, lever in enumerate(x for x in aged if not (x.holds or (x.parts and x.is_share))):
            amount = {"factor": 0.9 - 0.01 * i}
            if lever.name == "self_tests":
                amount = {"to": {"per_person": 0.5}, "population": "key_populations"}
            elif lever.is_share or lever.unit == "ratio":
                amount = {"to": 0.5 + 0.01 * i}
            # Both partners' ages would select a partnership, and its factor would apply twice.
            who = {"population": "women"} if lever.name == "partners" else {}
            text += "".join(change(lever.name, age=x, **amount, **who) for x in ages)
        flows = flows_under(setting, text)
        return [flows.change(x) for x in model.compartments]

    np.testing.assert_allclose(slopes("15-24", OLDER[name]), slopes("all"), rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("name", OLDER)
def test_a_change_reaches_only_its_ages(setting_named, name):
    setting, young = setting_named(name), {"age": "15–24 years", "population": "women"}
    text = change("susceptibility", factor=0, age="20-24", population="men")
    text += change("transmission", factor=0, **young) + change("art_initiation", factor=0, **young)
    flows = flows_under(setting, text)
    for age in range(len(setting.model.ages)):
        assert (flows.counted("infections", Cell("clients", age)) == 0) == (age == 1)
        for counter in ("transmissions", "art_starts"):
            assert (flows.counted(counter, Cell("fsw", age)) == 0) == (age < 2)
            assert flows.counted(counter, Cell("clients", age)) > 0


def test_a_partnership_is_reached_from_both_sides(setting_named):
    text = change("partners", factor=0, population="women", age="15-24")
    for counter in ("infections", "transmissions"):
        assert counted(setting_named("country"), text, counter, "women", "15-24") == 0


@pytest.mark.parametrize("name", ["country", "mali"])
def test_kits_in_all_go_to_any_population_and_add_up(setting_named, name):
    setting = setting_named(name)
    text = change("self_tests", to={"kits_in_all": 3000}, population="men", age="15-24")
    text += change("self_tests", to=500, population=["msm", "fsw"], age="20-24")
    assert counted(setting, text, "self_tests") == pytest.approx(0.8 * 3500)
    assert counted(setting, text, "self_tests", age="15-24") == pytest.approx(0.8 * 3500)
    assert 0 < counted(setting, text, "self_tests", "women") < 0.8 * 500
    halved = text + change("self_tests", cut=0.5)
    assert counted(setting, halved, "self_tests") == pytest.approx(0.4 * 3500)


def test_at_least_only_raises(setting_named):
    def deaths(**amount):
        return counted(setting_named("yaounde"), change("suppression", **amount), "deaths")

    assert deaths(at_least=0.1) == deaths(factor=1) < deaths(to=0.1)
    assert deaths(at_least="99%") == pytest.approx(deaths(to=0.99))
    assert deaths(at_least=0.99, by=2022) == pytest.approx(deaths(to=0.99, ramp=2.7))


def test_a_table_gives_what_its_rows_would_as_changes(setting_named):
    setting = setting_named("country")
    write(
        "plan.csv",
        "Date;Groupe;Âge;Valeur\n2023-04-01;PS;;50%\n2021;fsw;;12,5%\n2022;Hommes;15-24;0,3\n",
    )
    rows = change("susceptibility", 2021, end=2023.25, population="fsw", cut=0.125)
    rows += change("susceptibility", 2023.25, population="fsw", cut=0.5)
    rows += change("susceptibility", 2022, population="men", age="15-24", cut=0.3)
    table = change("susceptibility", None, cut="plan.csv")
    stored = toml_bytes(read_scenario(write("s.toml", table), "country").content).decode()
    for t in (2020.9, 2021.5, 2023.2, 2023.3):
        found = [counted(setting, x, "infections", t=t) for x in (rows, table, stored)]
        assert found == pytest.approx(found[:1] * 3, rel=1e-12)


def test_a_table_can_run_in_straight_lines(setting_named):
    text = change("self_tests", None, to={"kits": [[2021, 0], ["2022-01", 800]]}, between="lines")
    found = [counted(setting_named("country"), text, "self_tests", t=t) for t in (2021.25, 2030.0)]
    assert found == pytest.approx([0.8 * 200, 0.8 * 800])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=9))
def test_a_plan_holds_each_value_from_its_date_to_the_next(values):
    dates = 2020.0 + np.arange(len(values))
    plan = Plan(tuple(dates), tuple(values))
    assert plan.before(dates + 1e-6).tolist() == plan.before(dates + 1).tolist() == values


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("yaounde", change("partners", cut=1, age="15-24"), "It has no ages"),
        ("mali", change("partners", cut=1, age="15-29"), "The nearest is 15-24"),
        ("mali", change("self_test_ages", to={"15-24": 1}, age="15-24"), "by themselves"),
        ("mali", change("self_tests", to=9, population="clients"), "kits_in_all"),
        ("yaounde", change("partners", at_least=0.5), "takes no at_least"),
        ("yaounde", change("partners", cut=1, by=2019), "by is before start"),
        ("yaounde", change("partners", cut=1, by=2025, ramp=1), "not both"),
        ("yaounde", change("partners", cut=[[2021, 0.1]]), "leave out start"),
        ("yaounde", change("partners", None, cut=[0.1, 0.2]), "use [sweep]"),
        ("yaounde", change("partners", None, cut=[[2022, 0], [2021, 1]]), "2021 follows 2022"),
        ("yaounde", change("partners", None, cut=[[2021, 0], [2022, 30]]), "at 2022: cut"),
        ("yaounde", change("partners", None, cut=[[2021, 0], [2025, 1]], end=2024), "ends before"),
        ("yaounde", change("partners", cut=1, between="lines"), "only with a table"),
        ("yaounde", change("partners", None, cut="absent.csv"), "absent.csv"),
    ],
)
def test_a_bad_change_is_refused(setting_named, name, text, message):
    with pytest.raises(InputError) as error:
        scenario_of(setting_named(name), text)
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("date,value\n2021,0.1\n2021,0.2", "row 3, column date: an earlier row"),
        ("date,value\n2021,0.1\n2022,", "row 3, column value: is empty"),
        ("date,value\n01/02/2021,0.1", "is ambiguous"),
        ("date,population,value\n2021,fsw,0.1\n2022,,0.2", "for everyone, write all"),
        ("date,age,value\n2021,15-24,0.1", "age is also a column"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    write("plan.csv", table)
    path = write("s.toml", change("partners", None, cut="plan.csv", age="all"))
    assert message in refusal("check", "yaounde", "--scenario", path)
