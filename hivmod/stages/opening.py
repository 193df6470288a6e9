"""Starting a run folder, or joining one without ever mixing two different runs."""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from hivmod.batch.chunks import Plan
from hivmod.digests import digest
from hivmod.errors import InputError
from hivmod.findings import phrase, warn, warning
from hivmod.inputs.options import FitOptions, SampleOptions
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasJointPrior
from hivmod.reading.documents import validated
from hivmod.stages.source_changes import warn_if_replaced, warn_of_changed_sources
from hivmod.store.fingerprint import (
    changed_inputs,
    code_fingerprint,
    differences,
    inputs_fingerprint,
)
from hivmod.store.folder import RunFolder
from hivmod.store.inputs import is_other_scenario, store_setting, stored_setting
from hivmod.store.provenance import versions
from hivmod.store.record import (
    FORMAT,
    REVISION,
    Fingerprint,
    Record,
    SettingSummary,
    Stages,
    as_json,
)
from hivmod.store.sources import SETTING, note_source

log = logging.getLogger(__name__)

DEFAULT_SEED = 1
_SIZES = {"lhs": ("draws", "prefilter"), "adaptive": ("fits", "islands"), "none": ()}


@dataclass(frozen=True)
class Request:
    """A run as the user asks for it. What is left out comes from the folder, then the setting."""

    setting: Setting
    seed: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


def given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def edited_defaults(stored: Mapping[str, Any], current: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults that were edited in the setting since; they count as asked for."""
    return {name: value for name, value in current.items() if stored.get(name) != value}


def choose_folder(request: Request, out: str | Path | None, dated: bool = False) -> RunFolder:
    """With `dated`, changed inputs get a folder of their own, named for the day that they came."""
    folder = RunFolder(Path("runs", request.setting.name) if out is None else out)
    if not dated or not _holds_other_inputs(folder, request):
        return folder
    base = folder.path.resolve()
    for path in sorted(base.parent.iterdir(), reverse=True):
        sibling = RunFolder(folder.path.parent / path.name if folder.path.name else path)
        is_run = path.name.startswith(f"{base.name}-20") and sibling.record_file.exists()
        if is_run and not _holds_other_inputs(sibling, request):
            return sibling
    stem = f"{folder.path if folder.path.name else base}-{date.today()}"
    names = (stem if number == 1 else f"{stem}-{number}" for number in range(1, 10**6))
    return next(found for found in map(RunFolder, names) if not found.record_file.exists())


def _holds_other_inputs(folder: RunFolder, request: Request) -> bool:
    return folder.record_file.exists() and bool(_changes(folder, folder.record(), request))


def _changes(folder: RunFolder, record: Record, request: Request) -> list[str]:
    changed = changed_inputs(record, request.setting)
    if changed and not record.fingerprint.fitted_only:
        with suppress(InputError):
            stored = inputs_fingerprint(stored_setting(folder, record))
            changed = differences(stored, inputs_fingerprint(request.setting))
    if request.seed not in (None, record.seed):
        changed.insert(0, f"the seed (was {record.seed}, now {request.seed})")
    return changed


def planned_record(folder: RunFolder, request: Request) -> Record:
    """What run.json will say. Raises if the request cannot go in this folder; writes nothing."""
    setting = request.setting
    if request.seed is not None and not (
        isinstance(request.seed, int) and 0 <= request.seed < 2**63
    ):
        raise InputError(f"seed: must be a whole number, 0 or more, not {request.seed!r}.")
    setting.require_targets()
    # Another task writes run.json before anything else, so look for it last.
    foreign = folder.foreign_files()
    if folder.record_file.exists():
        record = _joined(folder, request)
    elif foreign:
        raise InputError(
            f"{folder}: holds {', '.join(foreign)} but no run.json. Use another --out."
        )
    else:
        record = _new(request)
    record.setting = _summary(setting)
    return record


def _summary(setting: Setting) -> SettingSummary:
    results = setting.years[-1], setting.results.interval, setting.results.counts
    sample = setting.sample.model_dump()
    return SettingSummary(
        name=setting.name,
        title=setting.title,
        sample=sample,
        results=results,
        baseline=setting.source.baseline_digest,
    )


@contextmanager
def opened(
    folder: RunFolder, request: Request, shared: bool = False, fit: FitOptions | None = None
) -> Iterator[Record]:
    """Create the run, or extend it. Any number of shards may share it; other commands may not.

    `fit` is how it will be fitted, if not as the setting says.
    """
    from hivmod.verdict.rules import forewarnings  # Reopening a run need not wait for SciPy.

    setting = request.setting
    defaults = [file for file, _ in load_scenarios(setting, setting.results.scenarios)]
    planned_record(folder, request)
    with nullcontext() if shared else folder.exclusive():
        with folder.record_lock():
            record, source = planned_record(folder, request), setting.source
            note_source(record, folder, SETTING, source.paths, source.other_targets)
            for file in defaults:
                if is_other_scenario(folder, file):
                    warn_if_replaced(folder, record, file)
            # Other tasks take a folder with inputs/ but no run.json for someone else's.
            if not folder.record_file.exists():
                folder.write_record(record)
            store_setting(folder, record, setting, defaults)
            folder.write_record(record)
        fits = record.sample.get("fits")
        planned = replace(setting, fit=fit or setting.fit)
        early = [] if record.stages.fit else forewarnings(planned, fits)
        warn((*setting.warnings, *early))
        yield record


@contextmanager
def reopened(folder: RunFolder, renewed: Collection[str] = ()) -> Iterator[Setting]:
    """An existing run, for one command alone, with the setting that it stored.

    `renewed` are the keys of the sources that the command is about to read afresh.
    """
    record = folder.record()
    with folder.exclusive():
        setting = stored_setting(folder, record)
        now = _summary(setting)
        if (record.setting.results, record.setting.baseline) != (now.results, now.baseline):
            with folder.editing() as edited:
                edited.setting.results, edited.setting.baseline = now.results, now.baseline
        warn_of_changed_sources(folder, record, renewed)
        yield setting


def _new(request: Request) -> Record:
    setting = request.setting
    seed = DEFAULT_SEED if request.seed is None else request.seed
    sample = _sample_options(request, {})
    code = code_fingerprint(type(setting.model))
    fingerprint = Fingerprint(code=code, inputs=inputs_fingerprint(setting), fitted_only=True)
    return Record(
        format=FORMAT,
        revision=REVISION,
        setting=_summary(setting),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        seed=seed,
        sample=sample,
        stages=Stages(),
        versions=versions(),
        identity=digest(
            as_json(fingerprint), seed, sample["method"], *{"prefilter"} & sample.keys()
        ),
        fingerprint=fingerprint,
    )


def _joined(folder: RunFolder, request: Request) -> Record:
    record = folder.record()
    stored = record.sample
    edited = edited_defaults(record.setting.sample, request.setting.sample.model_dump())
    sample = _sample_options(request, stored | edited)
    changed = _changes(folder, record, request)
    old, new = Plan.of(stored), Plan.of(sample)
    if old.method != new.method:
        changed.insert(0, f"the method (was {old.method}, now {new.method})")
    elif stored.get("prefilter") != sample.get("prefilter"):
        changed.insert(0, f"--prefilter (was {'on' if 'prefilter' in stored else 'off'})")
    elif old.method == "adaptive" and any(
        old.size(i) != new.size(i) for i in range(min(old.count, new.count))
    ):
        changed.insert(
            0,
            f"draws per island (was {old.total} in {old.count}, now {new.total} in {new.count})",
        )
    if changed:
        more = f"; and {len(changed) - 10} more" if len(changed) > 10 else ""
        raise InputError(
            f"{folder}: holds a different run, and is left as it is. Changed: "
            f"{'; '.join(changed[:10])}{more}. Use another --out, or `hivmod run --dated`."
        )
    record.fingerprint.inputs = inputs_fingerprint(request.setting)
    record.fingerprint.fitted_only = True
    if new.total > old.total:
        require_same_code(folder, record, request.setting)
        record.sample = sample
    elif new.total < old.total:
        log.info("%s already plans %s %s, and keeps them all.", folder, f"{old.total:,}", old.unit)
    return record


def _sample_options(request: Request, stored: Mapping[str, Any]) -> dict[str, Any]:
    asked = dict(request.options)
    implied = [method for method, sizes in _SIZES.items() if asked.keys() & set(sizes)]
    if implied:
        asked.setdefault("method", implied[0])
    options = validated(
        SampleOptions, {**request.setting.sample.model_dump(), **stored, **asked}, ""
    )
    sizes = _SIZES[options.method]
    if stray := sorted(asked.keys() - {"method", *sizes}):
        raise InputError(f"--{stray[0]} does not go with --method {options.method}.")
    if options.method != "none" and isinstance(request.setting.model, HasJointPrior):
        raise InputError(
            f"{request.setting.title} has no intervals to screen by; use `hivmod run`."
        )
    if options.method == "adaptive" and options.islands > options.fits:
        if "islands" in asked:
            raise InputError(f"--islands {options.islands} is more than --fits {options.fits}.")
        options = options.model_copy(update={"islands": options.fits})
    if options.prefilter and options.method != "lhs":
        raise InputError(f"sample.prefilter does not go with the method {options.method}.")
    # A run without a prefilter has no such key.
    return options.model_dump(
        include={"method", *sizes} - {"" if options.prefilter else "prefilter"}
    )


def same_code(record: Record, setting: Setting) -> bool:
    return record.fingerprint.code == code_fingerprint(type(setting.model))


def require_same_code(folder: RunFolder, record: Record, setting: Setting) -> None:
    if not same_code(record, setting):
        raise InputError(
            f"{folder}: the model code has changed since this run began (hivmod "
            f"{record.versions['hivmod']}), so new chunks cannot join its old ones. Finish it "
            "with the code that began it, or use another --out."
        )


def warn_of_other_versions(folder: RunFolder, record: Record) -> None:
    then, now = record.versions, versions()
    others = (x for x in now if then.get(x, now[x]) != now[x])
    if changes := [phrase("library", name=x, then=then[x], now=now[x]) for x in others]:
        warn([warning("other-libraries", run=folder, changes=changes)])
