"""Finding scenario files, and folding into each the files that it refers to."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hivmod.errors import InputError, unknown
from hivmod.findings import Finding, warning
from hivmod.inputs import bundled
from hivmod.inputs.funders import ProgrammesFile, programmes_file
from hivmod.inputs.plan_tables import MOST_CHANGES, expanded
from hivmod.inputs.sweeps import Variable, bound, with_plain_names
from hivmod.models.levers import FUNDING
from hivmod.reading.documents import Document, read_document
from hivmod.reading.vocabulary import key

BASELINE = "baseline"
MOST_DATES = 200_000
# Files that one scenario includes or compares with, counting repeats; and one within another.
MOST_FILES, MOST_NESTED = 500, 50


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario that needs no other file."""

    name: str
    path: str
    document: Document
    # Every file that went into it, its own first.
    origins: tuple[Path, ...] = ()
    warnings: tuple[Finding, ...] = ()
    # What the lever `funding` rests on. The document has a copy.
    programmes: ProgrammesFile | None = None

    @property
    def content(self) -> Document:
        """The document without the notes on where each change was written."""

        def bare(part: Document) -> Document:
            changes = [
                {k: v for k, v in change.items() if k != "origin"} for change in part["change"]
            ]
            return part | {"change": changes}

        comparator = self.document.get("comparator")
        return bare(self.document) | ({"comparator": bare(comparator)} if comparator else {})


def read_scenario(reference: str | Path, model: str, beside: Path = Path()) -> ScenarioFile:
    """A bundled name or a path."""
    path = _find(str(reference), model, beside)
    if key(path.stem) == BASELINE or path.stem.startswith((".", "_")):
        raise InputError(
            f"{path}: rename it; a scenario's name is not {BASELINE}, nor starts with . or _"
        )
    return _whole(path, model)


def read_baseline(reference: str, model: str) -> ScenarioFile:
    """The scenario that a setting names as `results.baseline`. It may have any name."""
    return _whole(_find(reference, model, Path()), model)


def _whole(path: Path, model: str) -> ScenarioFile:
    document = with_plain_names(_flattened(path, model, (), read := _Read()))
    if programmes := read.programmes:
        document["programmes"] = programmes.document
    files, warnings = tuple(read.files), tuple(read.warnings)
    return ScenarioFile(path.stem, str(path), document, files, warnings, programmes)


@dataclass
class _Read:
    files: list[Path] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    scenarios: int = 0
    programmes: ProgrammesFile | None = None


def _find(reference: str, model: str, beside: Path) -> Path:
    names = bundled.scenarios(model)
    if reference in names:
        return names[reference]
    path = beside / reference.replace("\\", "/")
    if path.suffix == ".toml" or path.is_file() or re.search(r"[/\\]", reference):
        return path
    raise InputError(unknown("scenario", reference, names))


def _flattened(path: Path, model: str, within: tuple[Path, ...], read: _Read) -> Document:
    """With the changes of the files that it names, and `Variable`s in place of each "$name"."""
    document = _read(path, within, read)

    def other(reference: Any, under: str) -> tuple[str, Document]:
        try:
            found = _find(str(reference), model, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {under}: {error}") from None
        return found.stem, _flattened(found, model, (*within, path.resolve()), read)

    changes, inner = [], list[Variable]()
    included = document.pop("include", [])
    for reference in included if isinstance(included, list) else [included]:
        _, part = other(reference, "include")
        changes += part["change"]
        inner = [*part["sweep"], *inner]
        document["results"] = _laid_over(part.get("results", {}), document.get("results", {}))
        if "comparator" in part and "comparator" not in document:
            read.warnings.append(warning("comparator-left-out", included=reference).at(file=path))
        _check_size(path, changes)
    for number, change in enumerate(document.get("change", []), 1):
        found = expanded(change, path.parent, f"{path}: change[{number}]")
        changes += found.changes
        read.files += found.files
        read.warnings += found.warnings
        _check_size(path, changes)
    compared = []
    if isinstance(comparator := document.get("comparator"), str):
        del document["comparator"]
        if comparator != BASELINE:
            name, part = other(comparator, "comparator")
            titled = {"title": part["title"]} if "title" in part else {}
            document["comparator"] = {"name": name, **titled, "change": part["change"]}
            compared = part["sweep"]
    return bound(document | {"change": changes}, path, inner, compared, read.warnings)


def _read(path: Path, within: tuple[Path, ...], read: _Read) -> Document:
    if path.resolve() in within:
        raise InputError(f"{path}: the scenarios include or compare with each other in a circle.")
    if len(within) > MOST_NESTED or read.scenarios > MOST_FILES:
        raise InputError(
            f"{read.files[0]}: includes too many files. The limit is {MOST_FILES}, counting "
            f"repeats, and {MOST_NESTED} one within another."
        )
    document = read_document(path, "docs/scenarios.md has an example of a scenario.")
    read.files.append(path)
    read.scenarios += 1
    own = document.get("change", [])
    if not (isinstance(own, list) and all(isinstance(change, dict) for change in own)):
        raise InputError(f"{path}: change: start each change with [[change]], in double brackets.")
    if not all(isinstance(document.get(name, {}), dict) for name in ("sweep", "results")):
        raise InputError(f"{path}: sweep and results must be tables: [sweep], [results].")
    if isinstance(health := document.get("results", {}).get("health"), str):
        read.files.append(beside := path.parent / health.replace("\\", "/"))
        document["results"]["health"] = read_document(beside)
    for part in (document, *filter(is_funding, own)):
        if "programmes" in part:
            _take_programmes(part.pop("programmes"), path, read)
    return document


def is_funding(change: Document) -> bool:
    return key(str(change.get("lever"))) == FUNDING.name


def _take_programmes(written: Any, path: Path, read: _Read) -> None:
    """A file's name, or its content. All of a scenario's funding rests on one."""
    if isinstance(written, dict):
        found = ProgrammesFile(written, (path,))
    else:
        found = programmes_file(str(written).replace("\\", "/"), path.parent)
    if read.programmes is None:
        read.programmes = found
        read.files += found.files
        read.warnings += found.warnings
    elif read.programmes.document != found.document:
        raise InputError(
            f"{path}: a scenario can use one file of programmes, but this one has those of "
            f"{read.programmes.files[0]} and of {found.files[0]}."
        )


def _laid_over(included: Document, own: Document) -> Document:
    """Either way of giving the periods replaces both."""
    replaced = {"years", "end"} if own.keys() & {"years", "end"} else set()
    return {name: x for name, x in included.items() if name in own or name not in replaced} | own


def _check_size(path: Path, changes: list[Document]) -> None:
    if len(changes) > MOST_CHANGES:
        raise InputError(f"{path}: over the limit of {MOST_CHANGES} changes.")
    if sum(map(_dates_in, changes)) > MOST_DATES:
        raise InputError(f"{path}: its tables are over the limit of {MOST_DATES:,} rows in all.")


def _dates_in(written: Any) -> int:
    if isinstance(written, dict):
        return sum(map(_dates_in, written.values()))
    return len(written) if isinstance(written, list) else 0
