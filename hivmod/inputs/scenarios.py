"""Scenarios: a file's changes, once for each combination of the values that it sweeps."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivmod.errors import InputError, unknown
from hivmod.inputs.changes import ChangeReader, Names, listed
from hivmod.inputs.documents import Document, validated
from hivmod.inputs.scenario_files import BASELINE, ScenarioFile, read_scenario
from hivmod.inputs.schedule import Change, Schedule
from hivmod.inputs.settings import FlawedSettingError, Setting, load_setting
from hivmod.models.data import Positive, Real, Section
from hivmod.models.outcomes import Outcome, outcomes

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
    start: Real | None = None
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
        str, Annotated[tuple[Real | str, ...], BeforeValidator(listed), Field(min_length=1)]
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
        shown = {name: str(values[name]).removesuffix(".0") for name in varied}
        scenarios.append(_scenario(setting, reader, file, written, values, shown))
    return scenarios


def _scenario(
    setting: Setting,
    reader: ChangeReader,
    file: ScenarioFile,
    written: _File,
    values: dict[str, Any],
    shown: dict[str, str],
) -> Scenario:
    problems: list[str] = []

    def read(documents: list[Document]) -> tuple[Change, ...]:
        changes = []
        for document in documents:
            where = str(document.get("origin", file.path))
            rest = {key: value for key, value in document.items() if key != "origin"}
            try:
                changes.append(reader.read(_filled(rest, values, where), where))
            except InputError as error:
                problems.extend(error.problems)
        return tuple(changes)

    changes = read(written.change)
    other = read(written.comparator.change) if written.comparator else ()
    if problems:
        raise InputError(*problems)
    results = validated(_Results, _filled(written.results, values, file.path), file.path, "results")
    try:
        _check_kits(changes)
        periods = _periods(setting, results, [*changes, *other])
        populations = results.populations or tuple(setting.model.reported)
        for name in populations:
            if name not in setting.model.populations:
                raise ValueError(
                    f"results: {unknown('population', name, setting.model.populations)}"
                )
        chosen = _outcomes(setting, results)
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
    )


def _in_words(name: str, value: str, written: _File) -> str:
    """A swept value, worded for the key that it fills."""
    keys = {key for change in written.change for key, x in change.items() if x == f"${name}"}
    if keys == {"months"}:
        return f"{value} months"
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
    for lever in Schedule(changes).onsets:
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
        if not all(float(x).is_integer() for x in (results.start or 0, *(results.years or ()))):
            raise ValueError("results: this model gives whole calendar years only.")
        start = float(math.floor(start))
    lengths = results.years or [min(length, horizon - start) for length in _USUAL_YEARS]
    if not first <= start < horizon or start + max(lengths) > horizon:
        raise ValueError(
            f"results: {start:g} to {start + max(lengths):g} is not within the simulated years "
            f"({first} to the end of {horizon - 1}). Shorten years, or raise the setting's "
            "last_year."
        )
    return tuple((start, round(start + length, 8)) for length in sorted(set(lengths)))


def _outcomes(setting: Setting, results: _Results) -> tuple[Outcome, ...]:
    """Those asked for, less counts where the setting has none. `name?` is optional."""
    known = outcomes(setting.model)
    names = results.outcomes or [
        f"{name}?" for name in (*_USUAL_OUTCOMES, *setting.model.usual_outcomes)
    ]
    for name in names:
        if name not in known and not name.endswith("?"):
            raise ValueError(f"results.outcomes: for this model, {unknown('outcome', name, known)}")
    found = [
        known[name] for name in dict.fromkeys(name.rstrip("?") for name in names) if name in known
    ]
    chosen = tuple(x for x in found if setting.results.counts or x.unit != "number")
    if not chosen:
        raise ValueError(f"results.outcomes: {setting.title} has none of these outcomes.")
    return chosen
