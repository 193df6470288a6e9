"""HIV deaths."""

from collections.abc import Mapping

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment
from hivmod.models.country.following import Deaths
from hivmod.models.country.states import BY_SEX, MEMBERS, People
from hivmod.models.risk_groups.groups import Group, sex


def add_flows(
    now: Moment, flows: Flows, mortality: Mapping[People, Number], followed: Deaths | None
) -> None:
    unscaled = {
        cell: total(mortality[x] * now.state[x] for x in members if x in mortality)
        for cell, members in MEMBERS.items()
    }
    multipliers = followed.by_sex(now, flows, unscaled) if followed else dict.fromkeys(BY_SEX, 1.0)
    for people, rate in mortality.items():
        flows.leave(people, multipliers[sex(people.group)] * rate)
    for cell, deaths in unscaled.items():
        flows.count("deaths", cell, multipliers[sex(Group(cell.group))] * deaths)
