"""Finding scenario files, and folding into each the files that it refers to."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hivmod.errors import InputError, unknown
from hivmod.inputs import bundled
from hivmod.inputs.plan_tables import expanded
from hivmod.reading.documents import Document, read_document
from hivmod.reading.vocabulary import key

BASELINE = "baseline"
MOST_CHANGES = 500


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario that needs no other file."""

    name: str
    path: str
    document: Document
    # Every file that went into it, its own first.
    origins: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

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
    document = _flattened(path, model, (), read := _Read())
    return ScenarioFile(path.stem, str(path), document, tuple(read.files), tuple(read.warnings))


@dataclass
class _Read:
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _find(reference: str, model: str, beside: Path) -> Path:
    names = bundled.scenarios(model)
    if reference in names:
        return names[reference]
    path = beside / reference.replace("\\", "/")
    if path.suffix == ".toml" or path.is_file() or re.search(r"[/\\]", reference):
        return path
    raise InputError(unknown("scenario", reference, names))


def _flattened(path: Path, model: str, within: tuple[Path, ...], read: _Read) -> Document:
    if path.resolve() in within:
        raise InputError(f"{path}: the scenarios include or compare with each other in a circle.")
    document = read_document(path)
    read.files.append(path)

    def other(reference: Any, under: str) -> tuple[str, Document]:
        try:
            found = _find(str(reference), model, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {under}: {error}") from None
        return found.stem, _flattened(found, model, (*within, path.resolve()), read)

    own, sweep = document.get("change", []), document.get("sweep", {})
    if not (isinstance(own, list) and all(isinstance(change, dict) for change in own)):
        raise InputError(f"{path}: change: start each change with [[change]], in double brackets.")
    if not isinstance(sweep, dict) or not isinstance(document.get("results", {}), dict):
        raise InputError(f"{path}: sweep and results must be tables: [sweep], [results].")
    if isinstance(health := document.get("results", {}).get("health"), str):
        read.files.append(beside := path.parent / health.replace("\\", "/"))
        document["results"]["health"] = read_document(beside)
    changes = []
    included = document.pop("include", [])
    for reference in included if isinstance(included, list) else [included]:
        _, part = other(reference, "include")
        changes += part["change"]
        sweep = part["sweep"] | sweep
        document["results"] = _laid_over(part.get("results", {}), document.get("results", {}))
        if "comparator" in part and "comparator" not in document:
            read.warnings.append(
                f"{path}: the comparator of {reference} is left out; name one here, or baseline."
            )
        _check_size(path, changes)
    for number, change in enumerate(own, 1):
        found = expanded(change, path.parent, f"{path}: change[{number}]")
        changes += found.changes
        read.files += found.files
        read.warnings += found.warnings
    _check_size(path, changes)
    if isinstance(comparator := document.get("comparator"), str):
        del document["comparator"]
        if comparator != BASELINE:
            name, part = other(comparator, "comparator")
            titled = {"title": part["title"]} if "title" in part else {}
            document["comparator"] = {"name": name, **titled, "change": part["change"]}
            sweep = part["sweep"] | sweep
    return document | {"sweep": sweep, "change": changes}


def _laid_over(included: Document, own: Document) -> Document:
    """Either way of giving the periods replaces both."""
    replaced = {"years", "end"} if own.keys() & {"years", "end"} else set()
    return {name: x for name, x in included.items() if name in own or name not in replaced} | own


def _check_size(path: Path, changes: list[Document]) -> None:
    if len(changes) > MOST_CHANGES:
        raise InputError(f"{path}: over the limit of {MOST_CHANGES} changes.")
