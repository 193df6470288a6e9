"""Scenarios: a file's changes, once for each combination of the values that it sweeps."""

import itertools
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivmod.errors import InputError, unknown
from hivmod.inputs.changes import ChangeReader, named
from hivmod.inputs.scenario_files import BASELINE, ScenarioFile, read_scenario
from hivmod.inputs.schedule import Change, Schedule
from hivmod.inputs.settings import FlawedSettingError, Setting, load_setting
from hivmod.inputs.written import Date, DateThrough, Names, listed, proportion
from hivmod.models.data import Positive, Real, Section
from hivmod.models.outcomes import Outcome, outcomes
from hivmod.reading.dates import date_doubt, date_text, decimal_year
from hivmod.reading.documents import Document, validated
from hivmod.reading.vocabulary import meant

MOST_VARIANTS = 500
_USUAL_OUTCOMES = (
    "infections_averted",
    "infections_averted_pct",
    "deaths_averted",
    "deaths_averted_pct",
)
_USUAL_YEARS = (1, 5, 10)


class _Comparator(Section):
    name: str
    change: list[Document]


class _Results(Section):
    start: Date | None = None
    end: DateThrough | None = None
    years: (
        Annotated[
            tuple[Positive, ...], BeforeValidator(listed), Field(min_length=1, max_length=100)
        ]
        | None
    ) = None
    outcomes: Names | None = None
    populations: Names | None = None


class _File(Section):
    title: str = ""
    # Already folded in; named here so that a misspelling gets a suggestion.
    include: None = None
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
    variant: str
    changes: tuple[Change, ...]
    comparator: str
    comparator_changes: tuple[Change, ...]
    periods: tuple[tuple[float, float], ...]
    outcomes: tuple[Outcome, ...]
    populations: tuple[str, ...]
    # Whether the file chose those populations, so that they are all printed.
    names_populations: bool = False
    # Of where it may not do what was meant.
    warnings: tuple[str, ...] = ()


def own_warnings(scenarios: Sequence[Scenario]) -> list[str]:
    return list(dict.fromkeys(warning for one in scenarios for warning in one.warnings))


def warnings_of(file: ScenarioFile, scenarios: Sequence[Scenario]) -> list[str]:
    return [*file.warnings, *(f"{file.name}: {x}" for x in own_warnings(scenarios))]


def load_scenarios(
    setting: Setting, references: Sequence[str | Path | ScenarioFile]
) -> list[tuple[ScenarioFile, list[Scenario]]]:
    """Each file with its scenarios. Raises every file's problems together."""
    reader = ChangeReader(setting)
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
                file.name.casefold(), (file, _variants(setting, reader, file))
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


def _variants(setting: Setting, reader: ChangeReader, file: ScenarioFile) -> list[Scenario]:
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
    scenarios = []
    for combination in itertools.product(*sweep.values()):
        values = dict(zip(sweep, combination, strict=True))
        shown = {name: _shown(values[name]) for name in varied}
        scenarios.append(_scenario(setting, reader, file, written, values, shown))
    return scenarios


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
) -> Scenario:
    problems: list[str] = []
    warnings: list[str] = []

    def read(documents: list[Document], whose: str = "") -> tuple[Change, ...]:
        changes = []
        for number, document in enumerate(documents, 1):
            where = str(document.get("origin", file.path))
            rest = {key: value for key, value in document.items() if key != "origin"}
            try:
                change, doubts = reader.read(_filled(rest, values, where), where)
                changes.append(change)
                warnings.extend(
                    f"{whose}change {number} ({change.lever.name}): {x}" for x in doubts
                )
            except InputError as error:
                problems.extend(error.problems)
        return tuple(changes)

    changes = read(written.change)
    other = read(written.comparator.change, "its comparator's ") if written.comparator else ()
    if problems:
        raise InputError(*problems)
    asked = _filled(written.results, values, file.path)
    results = validated(_Results, asked, file.path, "results")
    dates = (date_doubt(f"results.{name}", asked.get(name)) for name in ("start", "end"))
    warnings += filter(None, dates)
    try:
        _check_kits(changes)
        periods = _periods(setting, results, [*changes, *other])
        populations = [
            named("population", name, setting.model.populations)
            for name in results.populations or setting.model.reported
        ]
        chosen = _outcomes(setting, results, warnings)
    except ValueError as reason:
        raise InputError(f"{file.path}: {reason}") from None
    suffix = "".join(f"_{name}-{value}" for name, value in shown.items())
    return Scenario(
        name=file.name + re.sub(r"[^\w.+-]", "-", suffix),
        title=written.title or file.name,
        variant=", ".join(_in_words(name, value, written) for name, value in shown.items()),
        changes=changes,
        comparator=written.comparator.name if written.comparator else BASELINE,
        comparator_changes=other,
        periods=periods,
        outcomes=chosen,
        populations=tuple(dict.fromkeys(populations)),
        names_populations=results.populations is not None,
        warnings=tuple(warnings),
    )


def _in_words(name: str, value: str, written: _File) -> str:
    """A swept value, worded for the key that it fills."""
    keys = {key for change in written.change for key, x in change.items() if x == f"${name}"}
    if keys == {"months"}:
        return f"{value} months"
    if keys and keys <= {"start", "end"} and not value.isdecimal():
        return f"{name.replace('_', ' ')} {date_text(decimal_year(value))}"
    if keys == {"cut"}:
        return f"{name.replace('_', ' ')} {100 * float(value):g}%"
    return f"{name} {value}".replace("_", " ")


def _filled(written: Any, values: dict[str, Any], where: str) -> Any:
    """With each "$name" replaced by the swept value."""
    if isinstance(written, dict):
        return {key: _filled(value, values, where) for key, value in written.items()}
    if isinstance(written, list):
        return [_filled(value, values, where) for value in written]
    if isinstance(written, str) and written.startswith("$"):
        if written[1:] not in values:
            raise InputError(f"{where}: {unknown('[sweep] name', written[1:], values)}")
        return values[written[1:]]
    return written


def _check_kits(changes: Sequence[Change]) -> None:
    """A factor on something that is absent from the baseline would silently do nothing."""
    for lever in {x.lever.name for x in Schedule(changes).changes if x.lever.starts_mechanism}:
        if all(change.to is None for change in changes if change.lever.name == lever):
            raise ValueError(
                f"the baseline has no {lever} to scale: set them with to, or include a "
                "scenario that does."
            )


def _periods(
    setting: Setting, results: _Results, changes: Sequence[Change]
) -> tuple[tuple[float, float], ...]:
    if results.start is None and not changes:
        raise ValueError("there is no [[change]], and no start under [results].")
    start = min(change.start for change in changes) if results.start is None else results.start
    first, horizon = setting.years.start, setting.years.stop
    if setting.model.is_discrete:
        given = (results.start or 0, results.end or 0, *(results.years or ()))
        if not all(float(x).is_integer() for x in given):
            raise ValueError("results: this model gives whole calendar years only.")
        start = float(math.floor(start))
    lengths = results.years or [min(length, horizon - start) for length in _USUAL_YEARS]
    if results.end is not None:
        if results.years:
            raise ValueError("results: give end or years, not both.")
        if results.end <= start:
            raise ValueError(f"results: end is not after their start, {date_text(start)}.")
        lengths = [results.end - start]
    elif first <= max(lengths) <= horizon:
        raise ValueError(f"results: years are lengths, not dates; write end = {max(lengths):g}.")
    if not first <= start < horizon or round(start + max(lengths), 8) > horizon:
        raise ValueError(
            f"results: {start:g} to {start + max(lengths):g} is not within the simulated years "
            f"({first} to the end of {horizon - 1}). Shorten them, or raise the setting's "
            "last_year."
        )
    return tuple((start, round(start + length, 8)) for length in sorted(set(lengths)))


def _outcomes(setting: Setting, results: _Results, warnings: list[str]) -> tuple[Outcome, ...]:
    """Those asked for, less counts where the setting has none. `name?` is optional."""
    known = outcomes(setting.model)
    written = results.outcomes or [
        f"{name}?" for name in (*_USUAL_OUTCOMES, *setting.model.usual_outcomes)
    ]
    chosen, hidden = {}, []
    for text in written:
        name, is_needed = meant(text.rstrip("?"), known), not text.endswith("?")
        if name is None:
            if is_needed:
                raise ValueError(
                    f"results.outcomes: for this model, {unknown('outcome', text, known)}"
                )
        elif setting.results.counts or known[name].unit != "number":
            chosen[name] = known[name]
        elif is_needed:
            hidden.append(name)
    if not chosen:
        why = ", as its results.counts is false" if hidden else ""
        raise ValueError(f"results.outcomes: {setting.title} has none of these outcomes{why}.")
    if hidden:
        warnings.append(
            f"{' and '.join(hidden)} cannot be given: the population's size is arbitrary, as the "
            "setting's results.counts is false."
        )
    return tuple(chosen.values())
