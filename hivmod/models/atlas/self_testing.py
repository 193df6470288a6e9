"""Self-tests: who gets the kits, and what follows a result."""

from dataclasses import dataclass

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import if_below, per, total
from hivmod.engine.system import Moment
from hivmod.models.atlas.inputs import AtlasData, Channel
from hivmod.models.atlas.states import CELLS, GROUPS, Care, Census, People
from hivmod.models.levers import SELF_TESTS, Lever
from hivmod.models.risk_groups.groups import BAND, MSM, Age, Group
from hivmod.models.risk_groups.progression import Stage
from hivmod.models.risk_groups.self_tests import (
    LINKAGE,
    SENSITIVITY,
    SPECIFICITY,
    SUBSTITUTION,
    USE,
    capped_rate,
)

BANDS = tuple(dict.fromkeys(BAND.values()))
CHANNELS = {"fsw": (Group.FSW,), "msm": MSM}

RECIPIENTS = Lever(
    "self_test_recipients", "Who ends up with a channel's kits", "proportion", parts=GROUPS
)
AGES = Lever("self_test_ages", "Ages of a channel's recipients", "proportion", parts=BANDS)
NEVER_TESTED = Lever("self_test_uptake_never_tested", "Relative uptake if never tested", "ratio")
UNDIAGNOSED = Lever("self_test_uptake_undiagnosed", "Relative uptake with undiagnosed HIV", "ratio")
DIAGNOSED = Lever("self_test_uptake_diagnosed", "Relative uptake if diagnosed, off ART", "ratio")
ON_ART = Lever("self_test_uptake_on_art", "Relative uptake on ART; 0 by default", "ratio")

LEVERS = (
    *(SELF_TESTS, USE, RECIPIENTS, AGES, SENSITIVITY, SPECIFICITY, LINKAGE, SUBSTITUTION),
    *(NEVER_TESTED, UNDIAGNOSED, DIAGNOSED, ON_ART),
)


@dataclass(frozen=True)
class Eligible:
    """A channel's key population not on ART, held from the day that kits go out per person."""

    channel: str


def track_eligible(now: Moment, census: Census) -> dict[Eligible, Number]:
    off_art = census.count(lambda people: people.care != Care.ON_ART)
    return {
        Eligible(channel): if_below(
            0.0,
            SELF_TESTS.apply(now, 0.0, groups, part="per_person"),
            now.state[Eligible(channel)],
            total(off_art[cell] for cell in CELLS if cell.group in groups),
        )
        for channel, groups in CHANNELS.items()
    }


def rates(data: AtlasData, now: Moment, census: Census) -> dict[People, Number]:
    """Self-tests per person a year. A group's kits are shared out within each age band."""
    uptake = {people: _uptake(now, people) for people in census.everyone}
    takers = census.count(uptake.__getitem__)
    channels = {name: getattr(data.self_tests, name) for name in CHANNELS}
    each = {}
    for group in GROUPS:
        for band in BANDS:
            kits = total(_kits(now, *channel, group, band) for channel in channels.items())
            pool = [cell for cell in CELLS if cell.group == group and BAND[Age(cell.age)] == band]
            used = USE.apply(now, data.self_tests.used, group) * kits
            each[group, band] = per(used, total(takers[cell] for cell in pool))
    return {
        people: capped_rate(
            now, weight * each[people.group, BAND[people.age]], data.rate_cap, now.state[people]
        )
        for people, weight in uptake.items()
    }


def _kits(now: Moment, name: str, channel: Channel, group: Group, band: str) -> Number:
    """Kits a year that reach one group and age band through one channel."""
    groups, by_age = CHANNELS[name], channel.kits.bands
    programme = sum(by_age.values())
    units = {"kits": 1.0, "programme": programme, "per_person": now.state[Eligible(name)]}
    kits = total(SELF_TESTS.apply(now, 0.0, groups, part=part) * n for part, n in units.items())
    recipients: dict[str, float] = {str(key): share for key, share in channel.recipients.items()}
    return kits * (
        RECIPIENTS.apply(now, recipients.get(group, 0.0), groups, part=group)
        * AGES.apply(now, by_age[band] / programme, groups, part=band)
    )


def _uptake(now: Moment, people: People) -> Number:
    if people.care == Care.ON_ART:
        return ON_ART.apply(now, 0.0, people.group)
    if people.diagnosed:
        return DIAGNOSED.apply(now, 1.0, people.group)
    uptake = UNDIAGNOSED.apply(now, 1.0, people.group) if people.infected else 1.0
    if people.care == Care.NEVER_TESTED:
        return uptake * NEVER_TESTED.apply(now, 1.0, people.group)
    return uptake


def substituted(data: AtlasData, now: Moment, rates: dict[People, Number]) -> dict[People, Number]:
    """The conventional tests per person that self-tests replace."""
    share = {g: SUBSTITUTION.apply(now, data.self_tests.substitution, g) for g in GROUPS}
    return {people: share[people.group] * rate for people, rate in rates.items()}


def add_flows(data: AtlasData, now: Moment, flows: Flows, rates: dict[People, Number]) -> None:
    test = data.self_tests
    for people, rate in rates.items():
        group, cell, used = people.group, people.cell, rate * now.state[people]
        flows.count("self_tests", cell, used)
        if people.diagnosed:
            outcomes = {people.care: 1.0}
        elif not people.infected:
            false_reactive = 1 - SPECIFICITY.apply(now, test.specificity, group)
            flows.count("false_reactive_tests", cell, false_reactive * used)
            outcomes = {Care.REACTIVE: false_reactive, Care.EVER_TESTED: 1 - false_reactive}
        elif people.care == Care.REACTIVE:
            confirmed = people._replace(care=Care.CONFIRMED)
            flows.count("diagnoses", cell, flows.move(people, confirmed, test.confirmation_rate))
            continue
        else:
            detectable = people.stage != Stage.ACUTE
            reactive = SENSITIVITY.apply(now, test.sensitivity, group) if detectable else 0.0
            flows.count("false_negative_tests", cell, (1 - reactive) * used)
            linked = reactive * LINKAGE.apply(now, test.linkage, group)
            outcomes = {Care.REACTIVE: linked, Care.EVER_TESTED: 1 - linked}
        for care, share in outcomes.items():
            if (after := people._replace(care=care, self_tested=True)) != people:
                flows.move(people, after, share * rate)
