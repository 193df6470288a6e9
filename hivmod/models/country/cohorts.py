"""The newly infected, for the diagnosis life table. The model keeps no testing history."""

from collections.abc import Mapping

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import is_constant
from hivmod.engine.maths import per
from hivmod.engine.system import Moment
from hivmod.models.cohorts import Cohorts
from hivmod.models.contract import Cell
from hivmod.models.country.care import testing_rates
from hivmod.models.country.natural_history import NaturalHistory
from hivmod.models.country.states import AGES, BANDS, CHRONIC, GROUPS, TYPICAL
from hivmod.models.country.trends import Walk
from hivmod.models.risk_groups.groups import Group, sex

# Of those infected in each band.
_MEAN_AGES = (18.0, 22.5, 30.0, 41.0, 57.0)


def newly_infected(
    now: Moment, flows: Flows, history: NaturalHistory, walks: Mapping[str, Walk]
) -> list[Cohorts]:
    """People stay in their risk group, and are followed from the end of the acute stage."""

    def cohorts(group: Group) -> Cohorts:
        testing = testing_rates(now, walks, group, TYPICAL)
        courses = [history.course(now, sex(group), age, walks["mortality"]) for age in BANDS]
        cell = Cell(group, TYPICAL)
        unscaled = flows.counted("unscaled_deaths", cell)
        multiplier = (
            1.0 if is_constant(unscaled, 0) else per(flows.counted("deaths", cell), unscaled)
        )
        return Cohorts(
            group,
            AGES,
            _MEAN_AGES,
            infections=[[flows.counted("infections", Cell(group, age))] for age in BANDS],
            testing=[[[testing[stage] for stage in CHRONIC]]] * len(BANDS),
            initial=[x.initial for x in courses],
            progression=[x.progression for x in courses],
            mortality=[[multiplier * rate for rate in x.mortality] for x in courses],
            early_stages=1,
            steps_per_year=20,
        )

    return list(map(cohorts, GROUPS))
