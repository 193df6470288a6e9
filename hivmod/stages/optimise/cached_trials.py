"""Trying allocations on the workers. What has been tried is saved, so a search can resume."""

from dataclasses import dataclass

import numpy as np

from hivmod.arrays import Floats
from hivmod.batch.signals import raise_if_stopped
from hivmod.batch.workers import Task
from hivmod.economics.trials import Objective, Trial
from hivmod.stages.context import Context
from hivmod.store.checkpoints import Checkpoints


@dataclass(frozen=True)
class Tried:
    # (allocation, programme), and (allocation, draw).
    spend: Floats
    averted: Floats


class Trials:
    """The optimiser is deterministic, so run again it passes quickly over all that is known."""

    def __init__(
        self,
        trial: Trial,
        objective: Objective,
        basis: str,
        checkpoints: Checkpoints,
        context: Context,
    ) -> None:
        self._trial, self._objective, self._context = trial, objective, context
        self._checkpoints, self._basis = checkpoints, basis
        saved = checkpoints.load(0)
        self._known: dict[tuple[float, ...], Floats] = (
            dict(zip(map(tuple, saved.spend), saved.averted, strict=True)) if saved else {}
        )

    def averted(self, allocations: Floats) -> Floats:
        """(allocation, draw)"""
        new = [x for x in dict.fromkeys(map(tuple, allocations)) if x not in self._known]
        if len(new) == 1 or self._context.workers.jobs == 1:
            for spend in new:
                raise_if_stopped()
                with self._context.here():
                    self._learn(spend, _averted(self._trial, self._objective, spend))
        else:
            shared = self._basis, self._trial, self._objective
            tasks = [Task(i, _on_worker, (*shared, x)) for i, x in enumerate(new)]
            for task, averted in self._context.workers.run(tasks, len(tasks)):
                self._learn(new[task.index], averted)
        return np.array([self._known[tuple(x)] for x in allocations])

    def _learn(self, spend: tuple[float, ...], averted: Floats) -> None:
        self._known[spend] = averted
        if self._checkpoints.is_due(0):
            tried = Tried(np.array(list(self._known)), np.array(list(self._known.values())))
            self._checkpoints.save_now(0, tried)


def _averted(trial: Trial, objective: Objective, spend: tuple[float, ...]) -> Floats:
    return trial.summed(trial.averted(np.array(spend))[0], objective)


# A worker keeps each trial's baseline and kernels for its next task.
_kept: dict[str, Trial] = {}


def _on_worker(
    basis: str, trial: Trial, objective: Objective, spend: tuple[float, ...], state: None
) -> Floats:
    return _averted(_kept.setdefault(basis, trial), objective, spend)
