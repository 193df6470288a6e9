"""Goals, PrEP and circumcision in the models themselves."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import change, edit, scenario_of

from hivmod.analysis.replay import Replay, Replayer
from hivmod.calibration.priors import JointPrior
from hivmod.engine.system import ByDraw, Parameters
from hivmod.inputs.schedule import Schedule
from hivmod.inputs.settings import load_setting
from hivmod.models.services.coverage_targets import PACE
from hivmod.models.wiring import Goal


def typical(setting, count=1):
    prior = JointPrior(setting.priors)
    return prior.from_unit(np.linspace(0.3, 0.4, count)[:, None].repeat(prior.dimension, 1))


def replayed(setting, text, indicators, populations=("all",), years=range(2024, 2031)):
    """By indicator, population, age and year, a column a draw; and the goals' progress."""
    one, model = scenario_of(setting, text), setting.model
    ages = {model.all_ages, *["15-24"] * bool(model.ages)}
    kinds = [(x, who, age) for x in indicators for who in populations for age in sorted(ages)]
    replayer = Replayer(setting, kinds, scenarios=[one])
    yearly, replay = (
        replayer.yearly(kinds, years),
        Replay(replayer, np.arange(2), typical(setting, 2)),
    )

    def table(readings):
        frame = yearly.frame(replay.draws, "", readings)
        index = ["indicator", "population", "age", "year"]
        return frame.pivot_table("value", index, "draw", observed=True)

    run = replay.run(one.changes, yearly.times)
    return table(run.readings), table(replay.read((), yearly.times)), run.progress


@pytest.mark.parametrize("name", ["country", "mali", "cote-divoire-2017", "cotonou", "yaounde"])
def test_a_goal_closes_its_gap_at_its_pace_and_conserves_people(setting_named, name):
    setting = setting_named(name)
    model, goals = setting.served, [x for x in setting.served.levers if x.holds]
    p = Parameters(**dict(zip(setting.priors, typical(setting)[0].tolist(), strict=True)))
    sizes = np.random.default_rng(0).uniform(500, 1000, len(setting.model.compartments))
    state = dict(zip(setting.model.compartments, sizes.tolist(), strict=True))
    state = {key: n for key, n in state.items() if not getattr(key, "self_tested", False)}
    now, usual = model.probe(p, 2021.5, state, Schedule(()).at(np.array(2021.5)))

    def stocks(values):
        found = model.observe(replace(now, state=values))
        adults = model.cells("all", model.all_ages)
        return {name: sum(cells.get(x, 0) for x in adults) for name, cells in found.items()}

    had = stocks(now.state)
    for lever, step in ((x, step) for x in goals for step in (0.002, -0.002)):
        aim = had[lever.holds] / had["plhiv"] + step

        def dial(key, default, aim=aim):
            if isinstance(key, ByDraw):
                return aim if isinstance(key.key, Goal) else default
            return 1.0 if isinstance(key[0], Goal) else default

        wiring = Schedule(scenario_of(setting, change(lever.name, to=0.5)).changes).wiring
        _, flows = model.probe(p, 2021.5, state, dial, wiring)
        slopes, before = (stocks({x: y.change(x) for x in now.state}) for y in (flows, usual))
        wanted = aim * slopes["plhiv"] + PACE * step * had["plhiv"]
        if lever.holds == "on_art" or step > 0:
            assert slopes[lever.holds] == pytest.approx(wanted), (lever.name, step)
        for stock in ("people", "plhiv"):
            assert slopes[stock] == pytest.approx(before[stock])


@pytest.mark.parametrize("name", ["cotonou", "dakar"])
def test_those_who_lose_art_transmit_and_die(setting_named, name):
    text = change("art_coverage", "2025-02-01", cut="30%", end=2028)
    found, usual, _ = replayed(setting_named(name), text, ["on_art", "infections", "deaths"])
    ratio = (found / usual).droplevel([1, 2])
    np.testing.assert_allclose(ratio.loc["on_art"].loc[2026:2027], 0.7, atol=0.003)
    assert (ratio.loc["on_art", 2030] > 0.75).all()
    assert (ratio.xs(2024, level="year") == 1).all(axis=None)
    assert (ratio.loc[["infections", "deaths"]].xs(2026, level="year") > 1.01).all(axis=None)


def test_shiny90_meets_a_goal_for_some_ages(setting_named):
    text = "results.years = 1\n" + change("diagnosis_coverage", 2010, to=0.6, age="15-24", ramp=3)
    indicators, years = ["diagnosed", "tests_done", "plhiv"], range(2013, 2018)
    found, usual, _ = replayed(setting_named("shiny90"), text, indicators, years=years)
    np.testing.assert_allclose(found.loc["diagnosed", "all", "15-24"], 0.6, atol=0.01)
    assert (found.loc["tests_done"] > usual.loc["tests_done"]).all(axis=None)
    np.testing.assert_array_equal(found.loc["plhiv"], usual.loc["plhiv"])


def test_the_country_models_circumcision_and_prep_in_use(setting_named):
    shutil.copytree(Path(setting_named("country").source.path).parent, "own")
    text = Path("own/setting.toml").read_text(encoding="utf-8")
    for key, value in (
        ("prep", "{ fsw = [[2020, 0.0], [2022, 0.4]] }"),
        ("circumcised", "[[2008, 0.2], [2018, 0.3]]"),
    ):
        [line] = (x for x in text.splitlines() if x.startswith(f"{key} = "))
        edit("own/setting.toml", line, f"{key} = {value}")
    setting = load_setting("own")
    indicators = ["circumcised", "circumcisions", "on_prep", "infections", "population"]

    def under(*changes):
        """Each has all the levers, so that all share their equations."""
        idle = change("circumcision", 2025, to={"circumcisions": 0}, age="50+", population="msm")
        idle += change("prep", 2025, to=0, population="msm")
        found, usual, _ = replayed(
            setting, idle + "".join(changes), indicators, ("all", "men", "fsw", "clients")
        )
        return found, usual

    found, usual = under()
    np.testing.assert_allclose(found, usual, rtol=1e-9)
    np.testing.assert_allclose(usual.loc["on_prep", "fsw"], 0.4)

    found, _ = under(change("prep", 2025, cut="100%"))
    effectiveness = typical(setting, 2)[:, list(setting.priors).index("prep_effectiveness")]
    rise = (found / usual).loc["infections", "fsw", "15-99", 2025]
    np.testing.assert_allclose(rise, 1 / (1 - 0.4 * effectiveness), rtol=0.03)

    found, _ = under(change("circumcision", 2025, to=0.8, age="15-24", end=2028))
    young = found.loc["circumcised", "men", "15-24"]
    np.testing.assert_allclose(young.loc[2025:2026], 0.8, atol=0.001)
    assert ((young.loc[2030] > 0.5) & (young.loc[2030] < 0.75)).all()
    men = usual.loc["population", "men", "15-24", 2025]
    assert (found.loc["circumcisions", "all", "15-99", 2025] / men).between(0.45, 0.6).all()
    efficacy = typical(setting, 2)[:, list(setting.priors).index("circumcision_efficacy")]
    fall = (found / usual).loc["infections", "clients", "15-24", 2026]
    np.testing.assert_allclose(fall, (1 - 0.8 * efficacy) / (1 - 0.3 * efficacy), rtol=0.1)

    found, _ = under(change("circumcision", 2025, cut="100%"))
    assert (found.loc["circumcisions"].xs(2026, level="year") == 0).all(axis=None)
    assert found.loc["circumcised", "men", "15-24", 2030].between(0.22, 0.27).all()

    found, _ = under(
        change("circumcision", 2025, to={"circumcisions": 50}, age="50+", population="msm")
    )
    extra = (found - usual).loc["circumcisions", "all", "15-99"].loc[2025:]
    np.testing.assert_allclose(extra, 50, rtol=0.01)
