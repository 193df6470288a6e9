"""The force of infection."""

from hivmod.engine.curves import linear
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment
from hivmod.models.atlas.care import suppression
from hivmod.models.atlas.demography import group_shares
from hivmod.models.atlas.inputs import AtlasData
from hivmod.models.atlas.states import CELLS, GROUPS, Care, Census
from hivmod.models.contract import Cell
from hivmod.models.levers import SUSCEPTIBILITY, capped_force
from hivmod.models.risk import Acts, partnership_risk
from hivmod.models.risk_groups import mixing
from hivmod.models.risk_groups.groups import WOMEN, Age
from hivmod.models.risk_groups.mixing import Kind, Pairing
from hivmod.models.risk_groups.progression import Stage


def add_flows(data: AtlasData, now: Moment, flows: Flows, census: Census) -> None:
    exposure = _exposure(data, now, census)
    infections: dict[Cell, Number] = {}
    for cell in CELLS:
        force = SUSCEPTIBILITY.apply(now, exposure.force[cell], cell.group, age=cell.age)
        force = capped_force(now, force, data.rate_cap)
        for people in census.by_cell[cell]:
            if not people.infected:
                # A false reactive test does not lead on to the diagnosis of a later infection.
                care = min(people.care, Care.EVER_TESTED)
                flows.move(people, people._replace(stage=Stage.ACUTE, care=care), force)
        infections[cell] = force * census.by_stage[Stage.UNINFECTED][cell]
    exposure.count(flows, infections)


def _exposure(data: AtlasData, now: Moment, census: Census) -> mixing.Exposure:
    p = now.p
    condom_use = mixing.condom_use(data, now, linear, p.rr_condom_commercial)
    rr_acute = 1 + p.acute_excess_hazard_months / (12 * p.years_acute)
    unsuppressed = {
        (group, age): 1 - suppression(data, now, group, age)
        for group in GROUPS
        for age in (None, *Age)
    }
    start, end = data.dates.msm_acts_rise
    msm_acts_rise = linear(now.t, [(start, 1.0), (end, p.rr_acts_msm_2016)])

    def risks(pair: Pairing, age: Age, partner_age: Age | None) -> list[Number]:
        beta, acts = p.beta_female_to_male, mixing.acts(p, pair.kind)
        if pair.kind is Kind.BETWEEN_MEN:
            beta, acts = beta * p.rr_male_to_male, acts * msm_acts_rise
        elif pair.group in WOMEN:
            beta = beta * p.rr_male_to_female
        if mixing.is_young_woman(pair.group, age):
            beta = beta * p.rr_young_women
        use = condom_use(pair, age, partner_age)
        on_art = unsuppressed[pair.partner, partner_age]
        return [
            partnership_risk([Acts(acts, beta * cofactor, use)], p.condom_efficacy)
            for cofactor in (1.0, rr_acute, on_art, rr_acute * on_art)
        ]

    # In the order of the cofactors above.
    acute = census.by_stage[Stage.ACUTE]
    chronic = {c: sum(census.by_stage[s][c] for s in Stage if s > Stage.ACUTE) for c in CELLS}
    acute_on_art = census.count(lambda x: x.care == Care.ON_ART and x.stage == Stage.ACUTE)
    chronic_on_art = census.count(lambda x: x.care == Care.ON_ART and x.stage > Stage.ACUTE)
    infectious = {
        c: (
            chronic[c] - chronic_on_art[c],
            acute[c] - acute_on_art[c],
            chronic_on_art[c],
            acute_on_art[c],
        )
        for c in CELLS
    }
    pairs = mixing.pairings(data, p, group_shares(data, p))
    return mixing.Exposure(now, pairs, census.active, infectious, risks)
