"""Self-tests: who gets the kits, and what follows a result."""

from dataclasses import replace

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import per, total
from hivmod.engine.system import Moment
from hivmod.models import levers
from hivmod.models.contract import Cell
from hivmod.models.country.care import RATE_CAP
from hivmod.models.country.inputs import CountryData
from hivmod.models.country.states import (
    BANDS,
    CHRONIC,
    GROUPS,
    MEMBERS,
    MSM,
    POPULATIONS,
    Care,
    Stage,
    count,
    name_of,
)
from hivmod.models.risk_groups.groups import Group
from hivmod.models.risk_groups.self_tests import (
    LINKAGE,
    SENSITIVITY,
    SPECIFICITY,
    SUBSTITUTION,
    USE,
    capped_rate,
)

SELF_TESTS = replace(
    levers.SELF_TESTS,
    meaning="Self-test kits handed out; those for key populations partly reach their partners",
    unit="kits a year, in all; or per person not on ART",
    parts=("kits", "per_person"),
    totals=("kits",),
)
LEVERS = (SELF_TESTS, USE, SENSITIVITY, SPECIFICITY, LINKAGE, SUBSTITUTION)
_CHANNELS = (Group.FSW, MSM)


def rates(data: CountryData, now: Moment) -> dict[Group, Number]:
    """Self-tests a year for each person not on ART."""
    off_art = count(now, lambda x: x.care != Care.ON_ART)
    takers = {group: total(off_art[Cell(group, age)] for age in BANDS) for group in GROUPS}
    kits: dict[str, list[Number]] = {name_of(group): [] for group in GROUPS}

    def hand_out(group: Group, number: Number, is_channel: bool) -> None:
        own = {name_of(group): 1.0}
        for name, share in (
            getattr(data.self_tests, name_of(group)) if is_channel else own
        ).items():
            kits[name].append(share * number)

    for groups in dict.fromkeys(population.groups for population in POPULATIONS.values()):
        members = list(map(Group, groups))
        each = per(SELF_TESTS.apply(now, 0.0, groups, part="kits"), total(map(takers.get, members)))
        for group in members:
            hand_out(group, each * takers[group], set(members) <= set(_CHANNELS))
    for group in GROUPS:
        each = SELF_TESTS.apply(now, 0.0, group, part="per_person")
        hand_out(group, each * takers[group], group in _CHANNELS)
    used = {x: USE.apply(now, data.self_tests.used, x) * total(kits[name_of(x)]) for x in GROUPS}
    return {x: capped_rate(now, per(used[x], takers[x]), RATE_CAP, takers[x]) for x in GROUPS}


def add_flows(data: CountryData, now: Moment, flows: Flows) -> dict[Group, Number]:
    """Returns the conventional tests per person that self-tests replace."""
    test, found = data.self_tests, rates(data, now)
    for group, rate in found.items():
        sensitivity = SENSITIVITY.apply(now, test.sensitivity, group)
        linked = sensitivity * LINKAGE.apply(now, test.linkage, group)
        false_reactive = 1 - SPECIFICITY.apply(now, test.specificity, group)
        for people in (x for age in BANDS for x in MEMBERS[Cell(group, age)]):
            if people.care == Care.ON_ART:
                continue
            flows.count("self_tests", people.cell, used := rate * now.state[people])
            if people.stage == Stage.UNINFECTED:
                flows.count("false_reactive_tests", people.cell, false_reactive * used)
            elif people.stage not in CHRONIC:
                flows.count("false_negative_tests", people.cell, used)
            elif people.care == Care.UNDIAGNOSED:
                flows.count("false_negative_tests", people.cell, (1 - sensitivity) * used)
                diagnoses = flows.move(people, people._replace(care=Care.DIAGNOSED), linked * rate)
                flows.count("diagnoses", people.cell, diagnoses)
    return {x: SUBSTITUTION.apply(now, test.substitution, x) * rate for x, rate in found.items()}
