"""What an allocation averts, draw by draw."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hivmod.analysis.burden import burden_kinds, burdens, present_values, year_edges
from hivmod.analysis.coverage_targets import Progress
from hivmod.analysis.draw_schedule import coverage_series
from hivmod.analysis.replay import Replay, Replayer, batches_of
from hivmod.arrays import Floats, Ints
from hivmod.economics.spending import Funding, changes_for, series_for
from hivmod.inputs.changes import ChangeReader
from hivmod.inputs.health import Health
from hivmod.inputs.programmes import Programmes
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import DALYS

OBJECTIVES = (DALYS, "infections", "deaths")


def replayer_for(setting: Setting, programmes: Programmes, health: Health) -> Replayer:
    model, members = setting.served, programmes.members
    kinds = [(x, model.everyone, model.ages_of(model.everyone)) for x in OBJECTIVES[1:]]
    series = [x for one in members for x in series_for(model, one).values()]
    series += [x for one in members if one.change.goal for x in coverage_series(model, one.change)]
    return Replayer(setting, [*kinds, *burden_kinds(model, health, model.everyone)], others=series)


@dataclass(frozen=True, eq=False)
class Trial:
    """Some draws. It holds all that a worker needs."""

    setting: Setting
    programmes: Programmes
    fundings: list[Funding]
    health: Health
    draws: Ints
    parameters: Floats

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Trial, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @cached_property
    def batches(self) -> list[Replay]:
        replayer = replayer_for(self.setting, self.programmes, self.health)
        return batches_of(replayer, self.draws, self.parameters)

    @cached_property
    def _reader(self) -> ChangeReader:
        return ChangeReader(self.setting)

    @cached_property
    def _baseline(self) -> Floats:
        return self._outcomes(())[0]

    def changes(self, spend: Floats) -> tuple[Change, ...]:
        documents = changes_for(self.fundings, spend, with_idle=True)
        return tuple(x for one in documents if (x := self._reader.read(one, "optimise")[0]))

    def averted(self, spend: Floats) -> tuple[Floats, list[Progress]]:
        """(objective, draw), beside the baseline."""
        outcomes, progress = self._outcomes(self.changes(spend))
        return self._baseline - outcomes, progress

    def _outcomes(self, changes: tuple[Change, ...]) -> tuple[Floats, list[Progress]]:
        model, health = self.setting.served, self.health
        edges = year_edges(float(self.programmes.head.start), self.programmes.horizon + 1.0)
        runs = [replay.run(changes, edges) for replay in self.batches]
        readings = np.concatenate([run.readings for run in runs], axis=2)
        counts = partial(self.batches[0].replayer.counted, readings)
        dalys = (
            present_values(edges, health.discount)
            @ burdens(model, health, model.everyone, counts)[DALYS]
        )
        others = (
            counts((x, model.everyone, model.ages_of(model.everyone))).sum(axis=0)
            for x in OBJECTIVES[1:]
        )
        return np.array([dalys, *others]), [x for run in runs for x in run.progress]
