"""The earlier natural history: fitted durations, and no fall in CD4 on stopping ART.

Stored fits replay with these equations, so they must not change.
"""

from collections.abc import Mapping

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import power, total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell
from hivmod.models.country.natural_history import Course
from hivmod.models.country.states import CHRONIC, EVERYONE, TYPICAL, Care, People, Stage
from hivmod.models.country.trends import Walk
from hivmod.models.parameters import duration, positive, rate, ratio, share
from hivmod.models.risk_groups import groups

LAST = CHRONIC[-1]


def _leaving(p: Parameters, sex: str, age: int) -> dict[Stage, Number]:
    """Untreated rates of leaving each stage; the last ends in death."""
    pace = power(p.rr_progression_age, float(age - TYPICAL))
    pace = pace * (p.rr_progression_men if sex == "men" else 1.0)
    years = (p.years_above_350, p.years_200_350, p.years_100_200, p.years_under_100)
    return {Stage.ACUTE: 1 / p.years_acute} | {
        stage: pace / x for stage, x in zip(CHRONIC, years, strict=True)
    }


def _mortality(p: Parameters, sex: str, stage: Stage) -> Number:
    """Untreated HIV mortality within a stage, besides that of leaving the last."""
    dying = p.hiv_mortality * power(p.rr_mortality_stage, float(stage - CHRONIC[0]))
    return dying * (p.rr_mortality_men if sex == "men" else 1.0)


class Durations:
    progression_parameters = (
        share("starts_below_350", "Of new infections, those at CD4<350 after the acute stage"),
        duration("years_above_350", "Untreated, at CD4>350"),
        duration("years_200_350", "Untreated, from CD4 350 to 200"),
        duration("years_100_200", "Untreated, from CD4 200 to 100"),
        duration("years_under_100", "Untreated, from CD4 100 to death"),
        positive("rr_progression_age", "Speed of progression, over the age band before", "ratio"),
        ratio("rr_progression_men", "Speed of men's progression, over women's"),
    )
    mortality_parameters = (
        rate("hiv_mortality", "Untreated women's HIV mortality at CD4>350"),
        positive("rr_mortality_stage", "HIV mortality, for each stage lower", "ratio"),
        ratio("rr_mortality_men", "Men's HIV mortality within a stage, over women's"),
    )
    walk_meaning = "HIV mortality, on ART and off it"

    def stage_shares(self, p: Parameters, sex: str, age: int, growth: float) -> dict[Stage, Number]:
        rates = _leaving(p, sex, age)
        sizes = {Stage.ACUTE: 1 / (growth + rates[Stage.ACUTE])}
        past_acute = rates[Stage.ACUTE] * sizes[Stage.ACUTE]
        arriving = past_acute * (1 - p.starts_below_350)
        for stage in CHRONIC:
            arriving = arriving + (
                past_acute * p.starts_below_350 if stage == Stage.CD4_200_350 else 0.0
            )
            sizes[stage] = arriving / (growth + rates[stage] + _mortality(p, sex, stage))
            arriving = rates[stage] * sizes[stage]
        return {stage: size / total(sizes.values()) for stage, size in sizes.items()}

    def course(self, now: Moment, sex: str, age: int, walk: Walk) -> Course:
        low, rates = now.p.starts_below_350, _leaving(now.p, sex, age)
        dying = [_mortality(now.p, sex, stage) for stage in CHRONIC]
        dying[-1] = dying[-1] + rates[LAST]
        return Course(
            initial=[1 - low, low, 0.0, 0.0],
            progression=[*(rates[stage] for stage in CHRONIC[:-1]), 0.0],
            mortality=[walk.at(now) * x for x in dying],
        )

    def after_stopping(self, now: Moment, people: People) -> People:
        return people

    def add_flows(
        self, now: Moment, flows: Flows, suppressed: Mapping[Cell, Number], walk: Walk
    ) -> dict[People, Number]:
        mortality = {}
        p, trend = now.p, walk.at(now)
        # On the scale of odds, so that ART is never the more deadly.
        odds = p.mortality_on_art * now.given(("art_mortality_trend",))
        for people in (x for x in EVERYONE if x.infected):
            stage, sex = people.stage, groups.sex(people.group)
            onward = _leaving(p, sex, people.age)[stage]
            if stage == Stage.ACUTE:
                low = p.starts_below_350
                flows.move(people, people._replace(stage=CHRONIC[0]), onward * (1 - low))
                flows.move(people, people._replace(stage=CHRONIC[1]), onward * low)
                continue
            dying = _mortality(p, sex, stage)
            if people.care == Care.ON_ART:
                onward = onward * p.rr_progression_unsuppressed * (1 - suppressed[people.cell])
                dying = dying * (odds / (1 + odds))
                if stage != CHRONIC[0]:
                    recovery = p.cd4_recovery_rate * suppressed[people.cell]
                    flows.move(people, people._replace(stage=Stage(stage - 1)), recovery)
            if stage == LAST:
                dying = dying + onward
            else:
                flows.move(people, people._replace(stage=Stage(stage + 1)), onward)
            mortality[people] = trend * dying
        return mortality
