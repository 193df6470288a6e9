"""The stages as functions. They do what the commands of the same names do, and return tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hivmod.batch.chunks import Shard
from hivmod.batch.workers import Workers
from hivmod.errors import InputError
from hivmod.inputs.settings import load_setting
from hivmod.reading.files import InputFile
from hivmod.stages import cost as cost_stage
from hivmod.stages import fit as fit_stage
from hivmod.stages import optimise as optimise_stage
from hivmod.stages import report as report_stage
from hivmod.stages import run as run_stage
from hivmod.stages import sample as sample_stage
from hivmod.stages import scenario as scenario_stage
from hivmod.stages import simulate as simulate_stage
from hivmod.stages import total as total_stage
from hivmod.stages.context import Context
from hivmod.stages.economics import Analysed
from hivmod.stages.fit.update import fit_or_update
from hivmod.stages.opening import Request, choose_folder, given, opened, reopened
from hivmod.stages.verdict import repeat_problems
from hivmod.store.folder import RunFolder
from hivmod.store.samples import read_samples
from hivmod.store.sources import scenario_key
from hivmod.verdict.checks import Verdict


def run(
    setting: str | Path,
    out: str | Path | None = None,
    *,
    seed: int | None = None,
    targets: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    language: str = "en",
    quick: bool = False,
) -> pd.DataFrame:
    """Every stage, with the setting's defaults. Returns the impacts, their verdict in `attrs`."""
    request = Request(load_setting(setting, targets), seed)
    fitting = {"method": "rto"} if quick else {}
    with Workers(jobs, scheduler) as workers:
        _, impacts = run_stage.run(
            choose_folder(request, out), request, Context(workers), fitting, language
        )
    return _judged(impacts.table, impacts.verdict)


def sample(
    setting: str | Path,
    out: str | Path | None = None,
    *,
    method: str | None = None,
    draws: int | str | None = None,
    fits: int | str | None = None,
    islands: int | None = None,
    shard: str | None = None,
    seed: int | None = None,
    targets: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    prefilter: bool = False,
) -> pd.DataFrame:
    """Returns the draws that meet every interval; with `shard`, that shard's."""
    options = given(
        method=method, draws=draws, fits=fits, islands=islands, prefilter=prefilter or None
    )
    request, part = (
        Request(load_setting(setting, targets), seed, options),
        Shard.parse(shard) if shard else None,
    )
    folder = choose_folder(request, out)
    with Workers(jobs, scheduler) as workers, opened(folder, request, shared=bool(part)) as record:
        return read_samples(
            folder, sample_stage.sample(folder, record, request.setting, Context(workers), part)
        )


def fit(
    run: str | Path,
    *,
    method: str | None = None,
    keep: int | str | None = None,
    replicates: int | None = None,
    effort: float | None = None,
    survey_error: bool | None = None,
    seed: int | None = None,
    allow_incomplete: bool = False,
    targets: str | Path | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Returns the posterior, with the fit's diagnostics and verdict in its `attrs`.

    With `targets` and `out`, it is that of a new run, which starts from this one's.
    """
    options = given(
        method=method, keep=keep, replicates=replicates, effort=effort, survey_error=survey_error
    )
    with Workers(jobs, scheduler) as workers:
        folder, _, summary = fit_or_update(
            run, targets, out, options, Context(workers), seed, allow_incomplete
        )
    posterior = pd.read_parquet(folder.posterior)
    posterior.attrs = summary
    return _judged(posterior, Verdict.of(summary["checks"]))


def scenario(
    run: str | Path, scenarios: str | Path | Sequence[str | Path] = (), *, jobs: int | None = None
) -> pd.DataFrame:
    """Replays the posterior under the scenarios, or the setting's own. Returns their impacts."""
    with reopened(folder := RunFolder(run), list(map(scenario_key, _listed(scenarios)))) as setting:
        impacts = scenario_stage.scenario(
            folder, setting, _listed(scenarios), Context(Workers(jobs))
        )
    return _judged(impacts.table, impacts.verdict)


def cost(
    run: str | Path,
    scenarios: str | Path | Sequence[str | Path] = (),
    *,
    costs: str | Path,
    discount: float | str | None = None,
    end: int | None = None,
    threshold: float | str | None = None,
    programmes: str | Path | None = None,
    health: str | Path | None = None,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Returns the summary, with its terms and the verdict in its `attrs`."""
    chosen, context = _listed(scenarios), Context(Workers(jobs))
    with reopened(folder := RunFolder(run), ["cost"]) as setting:
        found = cost_stage.cost(
            folder, setting, chosen, context, costs, discount, end, health, threshold, programmes
        )
    return _with_terms(found, "summary.csv")


def optimise(
    run: str | Path,
    programmes: str | Path,
    budget: float | str | Iterable[float | str] = (),
    *,
    without: str | Sequence[str] = (),
    reach: str | None = None,
    by: int | None = None,
    since: int | None = None,
    minimise: str | None = None,
    draws: int = 100,
    discount: float | str | None = None,
    health: str | Path | None = None,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Returns the allocations, with their `gains`, terms and the verdict in its `attrs`."""
    budgets = (
        list(budget) if isinstance(budget, Iterable) and not isinstance(budget, str) else [budget]
    )
    with Workers(jobs) as workers, reopened(folder := RunFolder(run), ["optimise"]) as setting:
        found = optimise_stage.optimise(
            folder,
            setting,
            programmes,
            budgets,
            Context(workers),
            minimise,
            draws,
            discount,
            health,
            [without] if isinstance(without, str) else without,
            reach,
            by,
            since,
        )
    table = _with_terms(found, "allocation.csv")
    table.attrs["gains"] = found.tables["gains.csv"].to_dict("records")
    return table


def simulate(
    setting: str | Path,
    parameters: pd.DataFrame | str | Path,
    scenarios: str | Path | Sequence[str | Path] = (),
) -> pd.DataFrame:
    """Runs the given parameter sets. Returns every indicator, by population and year."""
    table = (
        InputFile(
            "parameters", parameters.to_parquet(index=None if parameters.index.name else False)
        )
        if isinstance(parameters, pd.DataFrame)
        else parameters
    )
    parts = simulate_stage.simulate(load_setting(setting), table, _listed(scenarios), Context())
    return pd.concat(parts, ignore_index=True).astype(
        dict.fromkeys(("scenario", "indicator", "population", "age"), str)
    )


def total(runs: Sequence[str | Path]) -> pd.DataFrame:
    """The impacts of several runs together."""
    table = total_stage.total(folders := [RunFolder(run) for run in runs])
    return _judged(table, total_stage.pooled_verdict(folders))


def write_report(
    run: str | Path,
    *,
    language: str = "en",
    lead: str | Sequence[str] = (),
    to: int | Sequence[int] = (),
) -> Path:
    """Writes the run's pages, workbook and slides, and returns the full report's path."""
    chosen = [lead] if isinstance(lead, str) else lead, [to] if isinstance(to, int) else to
    with reopened(folder := RunFolder(run)) as setting:
        page = report_stage.report(folder, setting, Context(), language, *chosen)
    repeat_problems(Verdict.of(folder.record().checks))
    return page


def to_arviz(run: str | Path) -> Any:
    """The run's posterior for ArviZ, with a chain for each replicate of smc or hmc."""
    try:
        import arviz
    except ImportError:
        raise InputError("to_arviz needs ArviZ: install hivmod with its extra, [arviz].") from None
    chains = fit_stage.posterior_chains(RunFolder(run))
    groups = {
        "posterior": chains,
        "sample_stats": {"total_log_likelihood": chains.pop("log_likelihood")},
    }
    return (
        arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)
    )


def _judged(table: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    repeat_problems(verdict)
    table.attrs |= verdict.fields
    return table


def _with_terms(found: Analysed, name: str) -> pd.DataFrame:
    found.tables[name].attrs = dict(found.terms)
    return _judged(found.tables[name], found.verdict)


def _listed(scenarios: str | Path | Sequence[str | Path]) -> Sequence[str | Path]:
    return [scenarios] if isinstance(scenarios, str | Path) else scenarios
