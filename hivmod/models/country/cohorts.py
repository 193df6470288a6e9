"""The newly infected, for the diagnosis life table. The model keeps no testing history."""

from collections.abc import Mapping

from hivmod.engine.flows import Flows
from hivmod.engine.system import Moment
from hivmod.models.cohorts import Cohorts
from hivmod.models.contract import Cell
from hivmod.models.country.care import testing_rates
from hivmod.models.country.progression import mortality, untreated_rates
from hivmod.models.country.states import AGES, BANDS, CHRONIC, GROUPS, TYPICAL
from hivmod.models.country.trends import Walk
from hivmod.models.risk_groups.groups import Group, sex

# Of those infected in each band.
_MEAN_AGES = (18.0, 22.5, 30.0, 41.0, 57.0)


def newly_infected(now: Moment, flows: Flows, walks: Mapping[str, Walk]) -> list[Cohorts]:
    """People stay in their risk group, and are followed from the end of the acute stage."""

    def cohorts(group: Group) -> Cohorts:
        testing, low = testing_rates(now, walks, group, TYPICAL), now.p.starts_below_350
        rates = [untreated_rates(now.p, sex(group), age) for age in BANDS]
        trend, within = (
            walks["mortality"].at(now),
            [mortality(now.p, sex(group), x) for x in CHRONIC],
        )
        dying = [[*within[:-1], within[-1] + own[CHRONIC[-1]]] for own in rates]
        return Cohorts(
            group,
            AGES,
            _MEAN_AGES,
            infections=[[flows.counted("infections", Cell(group, age))] for age in BANDS],
            testing=[[[testing[stage] for stage in CHRONIC]]] * len(BANDS),
            initial=[[1 - low, low, 0.0, 0.0]] * len(BANDS),
            progression=[[*(own[stage] for stage in CHRONIC[:-1]), 0.0] for own in rates],
            mortality=[[trend * rate for rate in own] for own in dying],
            early_stages=1,
            steps_per_year=20,
        )

    return list(map(cohorts, GROUPS))
