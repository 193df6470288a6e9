"""Settings: a model, with its priors, data and targets for one place."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field

from hivmod.digests import digest, is_plug_in, source_digest
from hivmod.errors import InputError, unknown
from hivmod.findings import Finding, warning
from hivmod.inputs.options import FitOptions, SampleOptions
from hivmod.inputs.priors import Prior, parse_prior
from hivmod.inputs.scenario_files import ScenarioFile, read_baseline
from hivmod.inputs.setting_files import find_setting, resolved
from hivmod.inputs.targets import read_targets
from hivmod.models.abilities import HasJointPrior, HasOwnPriors, HasOwnTargets
from hivmod.models.contract import Model
from hivmod.models.data import Section
from hivmod.models.evidence import Target
from hivmod.models.registry import model_class
from hivmod.models.services.served import Served
from hivmod.reading.documents import Document, validated
from hivmod.reading.files import InputFile

T = TypeVar("T")
_Year = Annotated[int, Field(ge=1900, le=2200, strict=True)]


class Results(Section):
    scenarios: tuple[str, ...] = ()
    # A scenario on which all others are laid: what has happened since the data, or is planned.
    baseline: str | None = None
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.95
    # False where the population's size is arbitrary, so that only ratios mean anything.
    counts: bool = True


class _Head(Section):
    model: str
    # Names the run folder; by default the file's name, or its folder's for setting.toml.
    name: Annotated[str, Field(pattern=r"^[^./\\][^/\\]*$")] | None = None
    title: str = ""
    first_year: _Year
    last_year: _Year
    # Multiplies the number of time steps, for priors that allow faster rates than the papers'.
    refine: Annotated[int, Field(ge=1, le=64, strict=True)] = 1
    targets: str | None = None
    files: dict[str, str] = Field(default_factory=dict)
    sample: SampleOptions = SampleOptions()
    fit: FitOptions = FitOptions()
    results: Results = Results()
    priors: dict[str, Any] = Field(default_factory=dict)
    data: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """A setting's files as read: all that a worker needs to rebuild it."""

    name: str
    path: str
    document: Document
    targets: InputFile | None
    files: Mapping[str, InputFile]
    # The TOML files that it was read from, its own first; and a table given in place of theirs.
    origins: tuple[Path, ...] = ()
    other_targets: Path | None = None
    # For a run whose tables are now read otherwise than when it was fitted: how.
    misread: str = ""
    baseline: ScenarioFile | None = None

    @property
    def paths(self) -> list[Path]:
        tables = (Path(file.name) for file in (self.targets, *self.files.values()) if file)
        return [*self.origins, *tables, *(self.baseline.origins if self.baseline else ())]

    @cached_property
    def baseline_digest(self) -> str | None:
        """Of what it does. A new title needs no replay."""
        content = self.baseline.content if self.baseline else None
        return (
            digest(json.dumps([content["change"], content["sweep"]], sort_keys=True, default=str))
            if content
            else None
        )

    @cached_property
    def digest(self) -> str:
        contents = [file.content for file in (self.targets, *self.files.values()) if file]
        parts = [self.name, self.document, self.misread, self.baseline and self.baseline.content]
        text = json.dumps(parts, sort_keys=True, default=str).encode()
        return hashlib.sha256(b"\0".join([text, *contents])).hexdigest()


@dataclass(frozen=True)
class Setting:
    source: Source
    title: str
    model_name: str
    model: Model
    years: range
    refine: int
    priors: Mapping[str, Prior]
    targets: list[Target]
    sample: SampleOptions
    fit: FitOptions
    results: Results
    warnings: list[Finding]

    def __reduce__(self) -> Any:
        """It travels to a worker as its source, and is built again there."""
        return setting_of, (self.source,)

    @property
    def name(self) -> str:
        return self.source.name

    @cached_property
    def served(self) -> Served:
        """The model as scenarios see it."""
        return Served(self.model)

    @property
    def misread(self) -> str:
        return self.source.misread

    @cached_property
    def equations_identity(self) -> str | None:
        """Of all that a built-in model's equations depend on. A plug-in may depend on anything."""
        if is_plug_in(kind := type(self.model)):
            return None
        files = [(key, x.literal, digest(x.content)) for key, x in self.source.files.items()]
        code = source_digest("engine", "models", "reading", "spectrum")
        return digest(code, kind.__module__, kind.__name__, repr(self.model.data), files)

    def require_targets(self) -> None:
        """Only `simulate` can do without."""
        if not any(target.fitted for target in self.targets):
            files = (
                [self.source.targets] if self.source.targets else list(self.source.files.values())
            )
            where = ", ".join(file.name for file in files) or self.source.path
            raise InputError(
                f"{where}: there is no target to fit. Add rows of data, with role fit."
            )

    @property
    def last_data_year(self) -> int:
        """A population's size may be given for years to come."""
        dated = (x for x in self.targets if x.indicator not in ("population", "age_share"))
        return max((x.last_year for x in dated if x.fitted), default=self.years[-1])

    @property
    def free(self) -> list[str]:
        """The parameters that a fit moves."""
        return [name for name, prior in self.fitted_priors.items() if not prior.fixed]

    @cached_property
    def fitted_priors(self) -> dict[str, Prior]:
        """Those that no fitted target depends on are held at 1."""
        return {**self.priors, **dict.fromkeys(self.model.unfitted, Prior("fixed", 1.0, 1.0))}

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {name: (prior.low, prior.high) for name, prior in self.priors.items()}


class FlawedSettingError(InputError):
    """Enough of the setting is sound for its scenarios to be checked too."""

    def __init__(self, problems: list[str], rest: Setting) -> None:
        super().__init__(*problems)
        self.rest = rest

    def __reduce__(self) -> Any:
        return InputError, self.problems


def load_setting(
    setting: str | Path, targets: str | Path | None = None, misread: str = ""
) -> Setting:
    """A bundled name, a TOML file, or a folder that holds setting.toml.

    With `misread`, its tables are read literally, as they were for a run that hivmod 0.1 made.
    """

    def read(name: str) -> InputFile:
        return replace(InputFile.read(name), literal=bool(misread))

    path, origins = find_setting(setting), list[Path]()
    document = resolved(path, origins)
    if targets is not None:
        document["targets"] = str(targets)
    name = path.resolve().parent.name if path.stem == "setting" else path.stem
    problems = _Problems()
    head = problems.attempt(validated, _Head, document, str(path))
    table, files = document.get("targets"), head.files if head else {}
    source = Source(
        (head and head.name) or name,
        str(path),
        document,
        problems.attempt(read, table) if isinstance(table, str) else None,
        {key: file for key in files if (file := problems.attempt(read, files[key]))},
        tuple(origins),
        None if targets is None else Path(targets),
        misread,
        problems.attempt(_baseline, head, path) if head else None,
    )
    if len(source.files) < len(files):
        raise InputError(*problems)
    return build_setting(source, problems)


def _baseline(head: _Head, path: Path) -> ScenarioFile | None:
    if head.results.baseline is None:
        return None
    try:
        return read_baseline(head.results.baseline, head.model)
    except InputError as error:
        raise InputError(*(f"{path}: results.baseline: {x}" for x in error.problems)) from None


class _Problems(list[str]):
    def attempt(self, function: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return function(*arguments)
        except InputError as error:
            self.extend(problem for problem in error.problems if problem not in self)
            return None


def build_setting(source: Source, problems: _Problems | None = None) -> Setting:
    """Check everything that can be checked, and raise all the problems together."""
    problems = problems or _Problems()
    file, document = source.path, source.document
    head = problems.attempt(validated, _Head, document, file)
    if head is None:
        # The rest can still be checked if the keys that it depends on are sound.
        needed = ("model", "first_year", "last_year", "priors", "data")
        head = problems.attempt(
            validated, _Head, {k: document[k] for k in needed if k in document}, file
        )
    model = head and problems.attempt(_model, head, source)
    if head is None or model is None:
        raise InputError(*problems)
    years = range(head.first_year, head.last_year + 1)
    if not years:
        raise InputError(*problems, f"{file}: last_year: is before first_year.")
    priors = _priors(head, model, file, problems)
    if len(priors) == len(model.parameters):
        ranges = {name: (prior.low, prior.high) for name, prior in priors.items()}
        problems.extend(f"{file}: {problem}" for problem in model.problems(ranges, years))
    read = source.targets and problems.attempt(read_targets, source.targets, model, years)
    targets, warnings = read or ([], [])
    if isinstance(model, HasOwnTargets):
        targets = [*targets, *model.own_targets]
        warnings += [
            warning("model-check", text=x) if isinstance(x, str) else x for x in model.warnings
        ]
    title = head.title or source.name
    setting = Setting(
        *(source, title, head.model, model, years, head.refine, priors, targets),
        *(head.sample, head.fit, head.results, warnings),
    )
    if problems:
        raise FlawedSettingError(problems, setting)
    return setting


_built: dict[str, Setting] = {}


def setting_of(source: Source) -> Setting:
    """As `build_setting`, but a worker builds it only once for all its tasks."""
    if source.digest not in _built:
        _built.clear()
        _built[source.digest] = build_setting(source)
    return replace(_built[source.digest], source=source)


def _model(head: _Head, source: Source) -> Model:
    try:
        kind = model_class(head.model)
    except InputError as error:
        raise InputError(f"{source.path}: model: {error}") from None
    if wrong := [key for key in source.files if key not in kind.files]:
        raise InputError(*(f"{source.path}: files: {unknown('key', k, kind.files)}" for k in wrong))
    if absent := [key for key, needed in kind.files.items() if needed and key not in source.files]:
        raise InputError(*(f"{source.path}: files.{key}: is missing." for key in absent))
    return kind(validated(kind.Data, head.data, source.path, "data"), **source.files)


def _priors(head: _Head, model: Model, file: str, problems: _Problems) -> dict[str, Prior]:
    names = model.parameter_names
    written = {**(model.own_priors if isinstance(model, HasOwnPriors) else {}), **head.priors}
    absent = [name for name in names if name not in written]
    for name in written:
        if name not in names:
            problems.append(f"{file}: priors.{name}: {unknown('parameter', name, names)}")
        elif isinstance(model, HasJointPrior) and isinstance(head.priors.get(name), dict):
            problems.append(
                f"{file}: priors.{name}: this model has its own joint prior; a value can only "
                "be fixed."
            )
    problems.extend(f"{file}: priors.{name}: is missing." for name in absent)
    return {
        parameter.name: prior
        for parameter in model.parameters
        if parameter.name in written
        and (prior := problems.attempt(parse_prior, parameter, written[parameter.name], file))
    }
