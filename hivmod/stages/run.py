"""The `run` command: every stage, skipping what is already done."""

from typing import Any

from hivmod.stages.common.context import Context
from hivmod.stages.common.opening import Request, opened
from hivmod.stages.fit import fit
from hivmod.stages.report import report
from hivmod.stages.sample import sample
from hivmod.stages.scenario import Impacts, scenario
from hivmod.store.folder import RunFolder


def run(folder: RunFolder, request: Request, context: Context) -> tuple[dict[str, Any], Impacts]:
    """The fit's summary, and the impacts of the setting's scenarios."""
    setting = request.setting
    with opened(folder, request) as record:
        sample(folder, record, setting, context)
        summary = fit(folder, setting, {}, context)
        impacts = scenario(folder, setting, (), context)
        report(folder, setting, context)
    return summary, impacts
