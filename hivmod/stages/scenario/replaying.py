"""Replaying scenarios on a posterior, and writing their results."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from hivmod.analysis import courses, impacts
from hivmod.analysis.coverage_targets import Progress, coverage_shortfalls
from hivmod.analysis.prior_sensitivity import FEWEST_DRAWS, rests_on, shift_of
from hivmod.analysis.replay import Kind, Replayer, Run, batches_of
from hivmod.analysis.shortfalls import Shortfalls
from hivmod.arrays import Floats
from hivmod.atomic import remove
from hivmod.batch.signals import raise_if_stopped
from hivmod.calibration.priors import JointPrior
from hivmod.findings import Finding
from hivmod.inputs.scenario_files import BASELINE, ScenarioFile
from hivmod.inputs.scenarios import Scenario, baseline_of, own_warnings
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasJointPrior
from hivmod.models.children import ALL_AGES, CHILDREN, OF_BIRTHS
from hivmod.models.contract import Model
from hivmod.models.outcomes import outcomes
from hivmod.stages.baseline_checkpoints import baseline_checkpoints, baseline_readings
from hivmod.stages.context import Context
from hivmod.stages.funding import Draws, Spending
from hivmod.store import freshness
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import Freshness
from hivmod.store.record import Record, Replayed, Variant
from hivmod.store.sources import allocation_behind
from hivmod.store.tables import write_table

# The run folder keeps yearly values of these, where the model has them; `simulate` gives all.
STORED = (
    *("infections", "deaths", "incidence", "prevalence", "diagnosed", "on_art", "suppressed"),
    *("diagnoses", "art_starts", "infant_infections"),
    *("self_tests", "false_reactive_tests", "ever_self_tested"),
)
STORED_FOR_BASELINE = (
    *("population", "plhiv", "undiagnosed", "on_art_of_diagnosed", "suppressed_of_on_art"),
    *("ever_tested", "tests", "positivity", "diagnosis_yield", "new_among_positives"),
)

Loaded = list[tuple[ScenarioFile, list[Scenario]]]


def _kinds(model: Model, indicators: Sequence[str], populations: Sequence[str]) -> list[Kind]:
    return [
        (x, who, model.ages_of(who)) for x in indicators for who in populations if model.has(x, who)
    ]


def baseline_kinds(setting: Setting, with_targets: bool = True) -> list[Kind]:
    model = setting.model
    sexes = [sex for sex in ("women", "men") if sex in model.populations]
    kinds = _kinds(model, STORED, [*model.reported, *sexes]) + _kinds(
        model, STORED_FOR_BASELINE, ["all", *sexes]
    )
    if model.child_model:
        kinds += _kinds(model, ("plhiv", "art_count", "population"), [ALL_AGES, CHILDREN])
        kinds += [(x.name, CHILDREN, model.ages_of(CHILDREN)) for x in OF_BIRTHS]
    kinds += [(x.indicator, x.population, x.age) for x in setting.targets if with_targets]
    banded = _kinds(model, (*STORED, *STORED_FOR_BASELINE), model.reported)
    kinds += [(x, who, age) for x, who, _ in banded for age in model.reported_ages]
    return list(dict.fromkeys(kinds))


def _service_kinds(setting: Setting) -> list[Kind]:
    """What any lever reports unless asked otherwise. Counting all of it costs little, and lets a
    new mix of levers use the baseline that is already compiled and replayed."""
    model, known = setting.served, outcomes(setting.served)
    indicators = [
        known[x].indicator for lever in model.levers for x in lever.outcomes if x in known
    ]
    return _kinds(model, indicators, setting.model.reported)


def replayer_for(setting: Setting, scenarios: Sequence[Scenario]) -> Replayer:
    kinds = baseline_kinds(setting) + _service_kinds(setting)
    for one in scenarios:
        kinds += _kinds(setting.model, STORED, one.populations) + impacts.kinds_needed(
            setting.served, one
        )
    return Replayer(setting, kinds, scenarios=scenarios)


def _stored_years(setting: Setting, one: Scenario) -> range:
    starts = [one.periods[0][0], *(x.start for x in (*one.changes, *one.comparator_changes))]
    first, stop = math.floor(min(starts)), math.ceil(one.periods[-1][1])
    if all(x.is_policy for x in one.outcomes):
        stop = max(stop, min(first + courses.USUAL_YEARS, setting.years.stop))
    return range(max(first - 1, setting.years[0]), stop)


def replayed_from(folder: RunFolder, record: Record, name: str) -> list[str]:
    copy = folder.scenario_input(name)
    files = filter(None, (copy, allocation_behind(folder, record, copy)))
    return [*freshness.REPLAY, *map(folder.key, files)]


def variants_of(scenarios: Sequence[Scenario]) -> dict[str, Variant]:
    return {
        x.name: Variant(
            variant=x.variant,
            words=x.variant_words if x.variant else None,
            comparator=x.comparator,
            comparator_title=x.comparator_title,
            begins=x.begins,
        )
        for x in scenarios
    }


class Replays:
    def __init__(
        self,
        folder: RunFolder,
        setting: Setting,
        posterior: pd.DataFrame,
        due: Loaded,
        context: Context,
    ) -> None:
        self._folder, self._setting, self._context = folder, setting, context
        spending = Spending(setting, Draws.of(setting, posterior), folder)
        self._due = [(file, list(map(spending.in_services, found))) for file, found in due]
        scenarios = [one for _, found in self._due for one in found]
        self._replayer = replayer_for(setting, scenarios)
        draws, parameters = posterior["draw"].to_numpy(), posterior[list(setting.priors)].to_numpy()
        self._batches = batches_of(self._replayer, draws, parameters)
        for replay in self._batches if scenarios else ():
            replay.will_branch = min(_stored_years(setting, x)[0] for x in scenarios)
        self._shortfalls = Shortfalls(self._batches)
        self._parameters, self._weights = parameters, posterior["weight"].to_numpy()
        self._total, self._done = 1 + len(scenarios), 0
        # The scenario file that is being replayed.
        self.current = BASELINE

    def write(self, with_baseline: bool) -> None:
        self._report_progress()
        if with_baseline:
            self._write_baseline()
        self._report_progress(1)
        if self._due:
            with baseline_checkpoints(self._folder, self._batches):
                self._write_scenarios()

    @cached_property
    def _scores(self) -> tuple[Floats, float] | None:
        """The draws on the priors' normal scale, and their effective number; for a posterior."""
        summary, setting = self._folder.record().fit.summary, self._setting
        size = summary.get("effective_sample_size") or 0
        if summary["kind"] != "posterior" or size < FEWEST_DRAWS or np.ptp(self._weights):
            return None
        if isinstance(setting.model, HasJointPrior):
            return None
        z = JointPrior(setting.priors).to_normal(self._parameters, np.random.default_rng(0))
        return z, min(size, len(z))

    def _write_baseline(self) -> None:
        yearly = self._replayer.yearly(baseline_kinds(self._setting), self._setting.years)
        progress: list[Progress] = []

        def frames() -> Iterator[pd.DataFrame]:
            for replay in self._batches:
                run = replay.run((), yearly.times, checks_baseline=True)
                progress.extend(run.progress)
                yield yearly.frame(replay.draws, BASELINE, run.readings)

        write_table(self._folder.scenario_values(BASELINE), frames())
        said = baseline_of(self._setting).warnings
        warnings = [*said, *coverage_shortfalls(self._setting.model, progress)]
        entry = Replayed(
            title="No change",
            variants={BASELINE: Variant()},
            findings=warnings,
        )
        self._record(BASELINE, entry)

    def _write_scenarios(self) -> None:
        for file, scenarios in self._due:
            self.current, missed, variants = file.name, {}, variants_of(scenarios)
            for one in scenarios:
                draws, missed[one.name] = self._write_scenario(one)
                shift = shift_of(one, draws, *self._scores) if self._scores else None
                variants[one.name].prior_shift = shift
                variants[one.name].rests_on = rests_on(one, shift)
                self._report_progress(1)
            warnings = [*own_warnings(scenarios), *self._shortfalls.of(scenarios, known=missed)]
            entry = Replayed(
                title=scenarios[0].title,
                variants=variants,
                levers=list(
                    {x.lever.name: None for one in scenarios for x in one.changes if not x.is_muted}
                ),
                findings=warnings,
            )
            self._record(file.name, entry)

    def _record(self, name: str, entry: Replayed) -> None:
        folder, entry.code = self._folder, code_fingerprint(type(self._setting.model))
        entry.together = [file.name for file, _ in self._due]
        entry.warnings = list(map(str, entry.findings))
        with folder.editing() as record:
            earlier = record.stages.scenarios.get(name, entry)
            record.stages.scenarios[name] = Freshness(folder, record).stamped(
                entry, replayed_from(folder, record, name), folder.scenario_files(entry.variants)
            )
        for path in folder.scenario_files(earlier.variants.keys() - entry.variants.keys()):
            remove(path)

    def _report_progress(self, more: int = 0) -> None:
        raise_if_stopped()
        self._done += more
        self._context.progress("Replaying scenarios", self._done / self._total)

    def _comparator(self, one: Scenario, times: list[float]) -> list[Run]:
        """By batch."""
        if one.comparator_changes:
            return [x.run_again(one.comparator_changes, times) for x in self._batches]
        return [Run(x, []) for x in baseline_readings(self._folder, self._batches, times)]

    def _write_scenario(self, one: Scenario) -> tuple[pd.DataFrame, list[Finding]]:
        """Returns its impacts by draw, and warnings of the coverage targets that were missed."""
        years = self._setting.years
        stored = _stored_years(self._setting, one)
        kinds = _kinds(self._setting.model, STORED, one.populations) + courses.kinds_of(
            self._setting.model
        )
        yearly = self._replayer.yearly(list(dict.fromkeys(kinds)), stored)
        times = sorted({*yearly.times, *impacts.dates_needed(one, years[0])})
        parts, own_progress, other_progress = [], list[Progress](), list[Progress]()

        def frames() -> Iterator[pd.DataFrame]:
            for replay, (comparator, progress) in zip(
                self._batches, self._comparator(one, times), strict=True
            ):
                other_progress.extend(progress)
                changed, progress = replay.run(one.changes, times)
                own_progress.extend(progress)
                parts.append(impacts.impact_draws(replay, one, times, comparator, changed))
                runs = {one.name: changed}
                if one.comparator != BASELINE:
                    runs.setdefault(one.comparator, comparator)
                for name, readings in runs.items():
                    yield yearly.frame(
                        replay.draws, name, readings[np.searchsorted(times, yearly.times)]
                    )

        write_table(self._folder.scenario_values(one.name), frames())
        write_table(self._folder.scenario_draws(one.name), draws := impacts.joined(parts))
        own, other = (
            coverage_shortfalls(self._setting.model, [y.until(one.periods[-1][1]) for y in x])
            for x in (own_progress, other_progress)
        )
        return draws, list(dict.fromkeys([*own, *(x.at(in_comparator=True) for x in other)]))
