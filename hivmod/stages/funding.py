"""Today's spending on each programme, for every command that turns money into services."""

from contextlib import nullcontext
from typing import NamedTuple

import pandas as pd

from hivmod.analysis.replay import Replayer, batches_of
from hivmod.arrays import Floats, Ints
from hivmod.digests import digest
from hivmod.economics.funded import funded
from hivmod.economics.spending import Funding, Use, fundings_of, series_for, use_today
from hivmod.inputs.programmes import Programmes
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.settings import Setting
from hivmod.stages.baseline_checkpoints import baseline_checkpoints
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint, package_fingerprint
from hivmod.store.folder import RunFolder


class Draws(NamedTuple):
    numbers: Ints
    parameters: Floats
    weights: Floats

    @classmethod
    def of(cls, setting: Setting, posterior: pd.DataFrame) -> "Draws":
        weights = (posterior["weight"] / posterior["weight"].sum()).to_numpy()
        return cls(
            posterior["draw"].to_numpy(), posterior[list(setting.priors)].to_numpy(), weights
        )


class Spending:
    """It takes a replay of the baseline, so a run keeps what was measured."""

    def __init__(self, setting: Setting, draws: Draws, folder: RunFolder | None = None) -> None:
        self._setting, self._draws, self._folder = setting, draws, folder
        self._known: dict[str, Use] = {}

    def today(self, programmes: Programmes) -> list[Funding]:
        setting, draws = self._setting, self._draws
        series = [x for one in programmes.members for x in series_for(setting.served, one).values()]
        basis = digest(
            [(x.quantity, sorted(x.cells)) for x in series],
            [(x.service, x.written.reached_today) for x in programmes.members],
            *(programmes.head.start, programmes.end, setting.source.digest),
            *(draws.parameters.tobytes(), draws.weights.tobytes()),
            *(package_fingerprint(), code_fingerprint(type(setting.model))),
        )
        # A plug-in's equations may change unseen.
        folder = self._folder if setting.equations_identity else None
        saved = Checkpoints(folder.checkpoints, "use", basis, Use) if folder else None
        if not (use := self._known.get(basis) or (saved.load(0) if saved else None)):
            batches = batches_of(Replayer(setting, [], others=series), *draws[:2])
            with baseline_checkpoints(folder, batches) if folder else nullcontext():
                use = use_today(programmes, batches, draws.weights)
            if saved:
                saved.save_now(0, use)
        self._known[basis] = use
        return fundings_of(programmes, use)[0]

    def in_services(self, one: Scenario) -> Scenario:
        """With any change to funding replaced by what it buys."""
        if not one.programmes:
            return one
        return funded(one, self.today(one.programmes), self._setting.years.stop)
