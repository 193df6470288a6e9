"""Scenarios: a file's changes, once for each combination of the values that it sweeps."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from hivmod.errors import InputError, unknown
from hivmod.findings import Finding, Phrase, Text, phrase, text_of, warning
from hivmod.inputs.change_schema import listed, proportion
from hivmod.inputs.changes import ChangeReader, named
from hivmod.inputs.combining import (
    contains,
    coverage_warnings,
    overruled_by_baseline,
    require_something_to_scale,
    with_references,
    without_baseline,
    without_idle_options,
)
from hivmod.inputs.funding import read_funding, require_one_source
from hivmod.inputs.health import Health, health_of
from hivmod.inputs.mothers_and_children import antenatal_warnings
from hivmod.inputs.programmes import Programmes, programmes_in
from hivmod.inputs.scenario_files import BASELINE, ScenarioFile, is_funding, read_scenario
from hivmod.inputs.scenario_results import Asked, outcomes_of, periods_of, with_outcomes
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import FlawedSettingError, Setting, load_setting
from hivmod.inputs.sweeps import mapped
from hivmod.models.data import Real, Section
from hivmod.models.levers import PARTNERSHIPS
from hivmod.models.outcomes import BURDENS, Outcome
from hivmod.reading.dates import date_warning, decimal_year
from hivmod.reading.documents import Document, validated
from hivmod.reading.vocabulary import key

MOST_VARIANTS = 500


class _Comparator(Section):
    name: str
    title: str = ""
    change: list[Document]


class _File(Section):
    title: str = ""
    # Already folded in; named here so that a misspelling gets a suggestion.
    include: None = None
    programmes: Document | None = None
    comparator: _Comparator | None = None
    sweep: dict[
        str, Annotated[tuple[Real | str | date, ...], BeforeValidator(listed), Field(min_length=1)]
    ]
    results: Document = Field(default_factory=dict)
    change: list[Document]


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    # The swept values that tell it from the file's other scenarios.
    variant_words: Phrase
    changes: tuple[Change, ...]
    comparator: str
    comparator_changes: tuple[Change, ...]
    periods: tuple[tuple[float, float], ...]
    outcomes: tuple[Outcome, ...]
    populations: tuple[str, ...]
    # None if it neither asks for DALYs nor says how to count them.
    health: Health | None
    # Whether the file chose those populations, so that they are all printed.
    names_populations: bool = False
    comparator_title: str = ""
    # Of where it may not do what was meant.
    warnings: tuple[Finding, ...] = ()
    # What its changes to `funding` rest on.
    programmes: Programmes | None = None
    # By the sweep's name: its value here, in words.
    swept: Mapping[str, Text] = field(default_factory=dict)

    @property
    def variant(self) -> str:
        return text_of(self.variant_words)

    @property
    def begins(self) -> float | None:
        """When it first differs from its comparator."""
        pairs = (self.changes, self.comparator_changes), (self.comparator_changes, self.changes)
        own = (x.start for some, others in pairs for x in some if not contains(others, [x]))
        return min(own, default=None)


class Baseline(NamedTuple):
    """The changes of a setting's `results.baseline`, on which every scenario is laid."""

    changes: tuple[Change, ...] = ()
    title: str = ""
    warnings: tuple[Finding, ...] = ()


_baselines: dict[str, Baseline] = {}


def baseline_of(setting: Setting) -> Baseline:
    if (file := setting.source.baseline) is None:
        return Baseline()
    if setting.source.digest not in _baselines:
        if file.programmes:
            raise InputError(
                f"{file.path}: is the baseline, from which today's spending is worked out, so it "
                "cannot use funding. Give the cut in each service instead."
            )
        one, *others = _variants(setting, ChangeReader(setting), file, ())
        if others or "comparator" in file.document:
            raise InputError(
                f"{file.path}: is the baseline, so it cannot have a comparator, or sweep over "
                "several values."
            )
        warnings = [*file.warnings, *one.warnings]
        year = setting.last_data_year
        if any(x.start < year + setting.model.reading_offset for x in one.changes):
            warnings.append(warning("baseline-within-data", year=year))
        changes = tuple(replace(x, in_baseline=True) for x in one.changes)
        _baselines[setting.source.digest] = Baseline(changes, one.title, tuple(warnings))
    return _baselines[setting.source.digest]


def own_warnings(scenarios: Sequence[Scenario]) -> list[Finding]:
    return list(dict.fromkeys(x for one in scenarios for x in one.warnings))


def warnings_of(file: ScenarioFile, scenarios: Sequence[Scenario]) -> list[Finding]:
    return [*file.warnings, *(x.at(scenario=file.name) for x in own_warnings(scenarios))]


def load_scenarios(
    setting: Setting, references: Sequence[str | Path | ScenarioFile]
) -> list[tuple[ScenarioFile, list[Scenario]]]:
    """Each file with its scenarios. Raises every file's problems together."""
    reader, baseline = ChangeReader(setting), baseline_of(setting).changes
    loaded: dict[str, tuple[ScenarioFile, list[Scenario]]] = {}
    problems: list[str] = []
    for reference in references:
        try:
            file = (
                reference
                if isinstance(reference, ScenarioFile)
                else read_scenario(reference, setting.model_name)
            )
            earlier, _ = loaded.setdefault(
                file.name.casefold(), (file, _variants(setting, reader, file, baseline))
            )
            if earlier.content != file.content:
                problems.append(f"{file.path}: has the same name as {earlier.path}; rename one.")
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return list(loaded.values())


def load_with_scenarios(
    reference: str | Path, targets: str | Path | None, more: Sequence[str | Path]
) -> tuple[Setting, list[tuple[ScenarioFile, list[Scenario]]]]:
    """A setting with its own scenarios and more, raising the problems of all of them together."""
    try:
        setting, problems = load_setting(reference, targets), list[str]()
    except FlawedSettingError as error:
        setting, problems = error.rest, list(error.problems)
    try:
        loaded = load_scenarios(setting, [*setting.results.scenarios, *more])
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return setting, loaded


def _variants(
    setting: Setting, reader: ChangeReader, file: ScenarioFile, baseline: Sequence[Change]
) -> list[Scenario]:
    written = validated(_File, file.document, file.path)
    sweep = {name: tuple(dict.fromkeys(values)) for name, values in written.sweep.items()}
    if (count := math.prod(map(len, sweep.values()))) > MOST_VARIANTS:
        raise InputError(
            f"{file.path}: sweep: gives {count:,} scenarios; the limit is {MOST_VARIANTS}."
        )
    used = repr((written.change, written.results, written.comparator))
    for name in sweep:
        if repr(f"${name}") not in used:
            raise InputError(
                f'{file.path}: sweep.{name}: nothing uses it; write "${name}" in a change.'
            )
    varied = [name for name, values in sweep.items() if len(values) > 1]
    programmes = _programmes(setting, file, written)
    scenarios = []
    for combination in itertools.product(*sweep.values()):
        values = dict(zip(sweep, combination, strict=True))
        shown = {name: _shown(values[name]) for name in varied}
        scenarios.append(
            _scenario(setting, reader, file, written, values, shown, baseline, programmes)
        )
    return scenarios


def _programmes(setting: Setting, file: ScenarioFile, written: _File) -> Programmes | None:
    if not file.programmes:
        return None
    changes = [*written.change, *(written.comparator.change if written.comparator else ())]
    if not any(map(is_funding, changes)):
        raise InputError(f"{file.path}: programmes: no change has the lever funding.")
    return programmes_in(file.programmes, setting)


def _shown(value: Any) -> str:
    """A swept value as it stands in a scenario's name, where "50%" is 0.5."""
    with suppress(ValueError):  # The change that uses it will say what is wrong.
        value = proportion(value, signed=True)
    return str(value).removesuffix(".0")


def _scenario(
    setting: Setting,
    reader: ChangeReader,
    file: ScenarioFile,
    written: _File,
    values: dict[str, Any],
    shown: dict[str, str],
    baseline: Sequence[Change],
    programmes: Programmes | None,
) -> Scenario:
    problems: list[str] = []
    warnings: list[Finding] = []

    def read(documents: list[Document], **whose: bool) -> tuple[Change, ...]:
        changes = []
        for document in documents:
            where = str(document.get("origin", file.path))
            rest = {name: value for name, value in document.items() if name != "origin"}
            try:
                if is_funding(rest := _filled(rest, values, where)):
                    change, said = read_funding(reader, rest, where, programmes)
                else:
                    change, said = reader.read(rest, where)
                if change:
                    changes.append(change)
                    place = {"change": len(changes), "lever": change.lever.name, **whose}
                    warnings.extend(x.at(**place) for x in said)
            except InputError as error:
                problems.extend(error.problems)
        return without_idle_options(setting, changes, baseline)

    changes = read(written.change)
    other = read(written.comparator.change, in_comparator=True) if written.comparator else ()
    if problems:
        raise InputError(*problems)
    asked = _filled(written.results, values, file.path)
    results = validated(Asked, asked, file.path, "results")
    dates = (date_warning(f"results.{name}", asked.get(name)) for name in ("start", "end"))
    warnings += filter(None, dates)
    try:
        require_something_to_scale(setting, changes, baseline)
        require_one_source(changes)
        as_written = [*changes, *other]
        periods = periods_of(setting, results, as_written)
        changes, other = (without_baseline(x, baseline) for x in (changes, other))
        if len(changes) + len(other) < len(as_written):
            warnings.append(warning("already-in-baseline"))
        changes = with_references(changes, other)
        warnings += [*coverage_warnings(changes), *overruled_by_baseline(changes, baseline)]
        warnings += antenatal_warnings(setting.model, changes)
        populations = [
            named("population", name, setting.model.populations)
            for name in results.populations or setting.model.reported
        ]
        chosen = outcomes_of(setting, results, [*changes, *other], warnings)
        populations = with_outcomes(setting, results, chosen, populations)
    except ValueError as reason:
        raise InputError(f"{file.path}: {reason}") from None
    health = None
    if results.health or any(outcome.indicator in BURDENS for outcome in chosen):
        health = health_of(setting.served, results.health, file.path, "results.health")
    swept = {name: _in_words(setting, name, value, written) for name, value in shown.items()}
    suffix = "".join(f"_{name}-{value}" for name, value in shown.items())
    return Scenario(
        name=file.name + re.sub(r"[^\w.+-]", "-", suffix),
        title=written.title or file.name,
        variant_words=phrase("variant", parts=list(swept.values())),
        swept=swept,
        changes=changes,
        comparator=written.comparator.name if written.comparator else BASELINE,
        comparator_changes=other,
        comparator_title=written.comparator.title if written.comparator else "",
        periods=periods,
        outcomes=chosen,
        populations=tuple(dict.fromkeys(populations)),
        health=health,
        names_populations=results.populations is not None,
        warnings=tuple(warnings),
        programmes=programmes,
    )


def _in_words(setting: Setting, name: str, value: str, written: _File) -> Text:
    """A swept value, worded for the key that it fills."""
    keys = {word for change in written.change for word, x in change.items() if x == f"${name}"}
    labels = {x: population.label for x, population in setting.model.populations.items()}
    labels = PARTNERSHIPS if keys == {"partnership"} else labels if "population" in keys else {}
    if all(key(x) in labels for x in value.split("+")):
        return phrase(
            "variant-population",
            labels=[phrase("word", word=labels[key(x)]) for x in value.split("+")],
        )
    name = name.replace("_", " ")
    if keys and keys <= {"start", "end"} and not value.isdecimal():
        return phrase("variant-date", name=name, date=decimal_year(value))
    try:
        number = float(value)
    except ValueError:
        return phrase("variant-text", name=name, text=value.replace("_", " "))
    if keys == {"months"}:
        return phrase("variant-months", months=number)
    if keys == {"cut"}:
        return phrase("variant-share", name=name, share=number)
    return phrase("variant-value", name=name, value=number)


def _filled(written: Any, values: dict[str, Any], where: str) -> Any:
    """With each "$name" replaced by the swept value."""

    def fill(value: Any) -> Any:
        if not (isinstance(value, str) and value.startswith("$")):
            return value
        if value[1:] not in values:
            raise InputError(f"{where}: {unknown('[sweep] name', value[1:], values)}")
        return values[value[1:]]

    return mapped(written, fill)
