"""What an allocation averts, draw by draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hivmod.analysis.burden import burden_kinds, burdens, present_values, year_edges
from hivmod.analysis.coverage_targets import Progress
from hivmod.analysis.draw_schedule import coverage_series
from hivmod.analysis.replay import Replay, Replayer
from hivmod.arrays import Floats, Ints
from hivmod.economics.payments import level_payments, services_bought
from hivmod.economics.spending import Funding, series_for
from hivmod.engine.solver import Branching
from hivmod.inputs.health import Health
from hivmod.inputs.programmes import Programmes
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import DALYS

OBJECTIVES = (DALYS, "infections", "deaths")


class Objective(NamedTuple):
    """An outcome, summed over some years."""

    outcome: str
    years: range


def replayer_for(setting: Setting, programmes: Programmes, health: Health) -> Replayer:
    model, members = setting.served, programmes.members
    kinds = [(x, model.everyone, model.ages_of(model.everyone)) for x in OBJECTIVES[1:]]
    series = [x for one in members for x in series_for(model, one).values()]
    series += [x for one in members if one.change.goal for x in coverage_series(model, one.change)]
    return Replayer(setting, [*kinds, *burden_kinds(model, health, model.everyone)], others=series)


def outcomes(
    batches: Sequence[Replay], changes: Sequence[Change], health: Health, years: range
) -> tuple[Floats, list[Progress]]:
    """(objective, year, draw). DALYs are discounted to the first year."""
    replayer, edges = batches[0].replayer, year_edges(float(years.start), float(years.stop))
    model, runs = replayer.setting.served, [x.run(changes, edges) for x in batches]
    counts = partial(replayer.counted, np.concatenate([run.readings for run in runs], axis=2))
    dalys = burdens(model, health, model.everyone, counts)[DALYS]
    others = (counts((x, model.everyone, model.ages_of(model.everyone))) for x in OBJECTIVES[1:])
    found = np.array([present_values(edges, health.discount)[:, None] * dalys, *others])
    return found, [x for run in runs for x in run.progress]


@dataclass(frozen=True, eq=False)
class Trial:
    """Some draws, from the first year of spending to `last`. It holds all that a worker needs."""

    setting: Setting
    programmes: Programmes
    fundings: list[Funding]
    health: Health
    last: int
    draws: Ints
    parameters: Floats
    past: Branching | None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Trial, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    def using(self, batches: list[Replay]) -> "Trial":
        """With these replays of its draws, which may already hold their past."""
        vars(self)["batches"] = batches
        return self

    @cached_property
    def batches(self) -> list[Replay]:
        replayer = replayer_for(self.setting, self.programmes, self.health)
        replay = Replay(replayer, self.draws, self.parameters)
        if self.past:
            replay.resume(self.past)
        return [replay]

    @property
    def _years(self) -> range:
        return range(self.programmes.head.start, self.last + 1)

    @cached_property
    def baseline(self) -> Floats:
        return outcomes(self.batches, (), self.health, self._years)[0]

    def changes(self, spend: Floats) -> list[Change]:
        start, end = self.programmes.head.start, self.programmes.end + 1
        pairs = zip(self.fundings, spend.tolist(), strict=True)
        payments = [level_payments(x, amount, start, end) for x, amount in pairs]
        return services_bought(payments, self.setting.years.stop, with_idle=True)

    def averted(self, spend: Floats) -> tuple[Floats, list[Progress]]:
        """(objective, year, draw), beside the baseline."""
        if not (changes := self.changes(spend)):
            return 0 * self.baseline, []
        found, progress = outcomes(self.batches, changes, self.health, self._years)
        return self.baseline - found, progress

    def summed(self, yearly: Floats, objective: Objective) -> Floats:
        """By draw."""
        rows = [year - self._years.start for year in objective.years]
        return np.asarray(yearly[OBJECTIVES.index(objective.outcome), rows].sum(axis=0))
