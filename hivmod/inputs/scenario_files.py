"""Finding scenario files, and folding into each the files that it refers to."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from hivmod.errors import InputError, unknown
from hivmod.inputs import bundled
from hivmod.inputs.documents import Document, read_document
from hivmod.inputs.tables import read_table
from hivmod.inputs.vocabulary import key

BASELINE = "baseline"
MOST_CHANGES = 500


@dataclass(frozen=True)
class ScenarioFile:
    """A scenario that needs no other file."""

    name: str
    path: str
    document: Document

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
    return ScenarioFile(path.stem, str(path), _flattened(path, model, ()))


def _find(reference: str, model: str, beside: Path) -> Path:
    names = bundled.scenarios(model)
    if reference in names:
        return names[reference]
    path = beside / reference.replace("\\", "/")
    if path.suffix == ".toml" or path.is_file() or re.search(r"[/\\]", reference):
        return path
    raise InputError(unknown("scenario", reference, names))


def _flattened(path: Path, model: str, within: tuple[Path, ...]) -> Document:
    if path.resolve() in within:
        raise InputError(f"{path}: the scenarios include or compare with each other in a circle.")
    document = read_document(path)

    def other(reference: Any, under: str) -> tuple[str, Document]:
        try:
            found = _find(str(reference), model, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {under}: {error}") from None
        return found.stem, _flattened(found, model, (*within, path.resolve()))

    own, sweep = document.get("change", []), document.get("sweep", {})
    if not (isinstance(own, list) and all(isinstance(change, dict) for change in own)):
        raise InputError(f"{path}: change: start each change with [[change]], in double brackets.")
    if not isinstance(sweep, dict) or not isinstance(document.get("results", {}), dict):
        raise InputError(f"{path}: sweep and results must be tables: [sweep], [results].")
    changes = []
    included = document.pop("include", [])
    for reference in included if isinstance(included, list) else [included]:
        _, part = other(reference, "include")
        changes += part["change"]
        sweep = part["sweep"] | sweep
        document["results"] = part.get("results", {}) | document.get("results", {})
        _check_size(path, changes)
    for number, change in enumerate(own, 1):
        changes += _expanded(change, path, f"{path}: change[{number}]")
    _check_size(path, changes)
    if isinstance(comparator := document.get("comparator"), str):
        del document["comparator"]
        if comparator != BASELINE:
            name, part = other(comparator, "comparator")
            document["comparator"] = {"name": name, "change": part["change"]}
            sweep = part["sweep"] | sweep
    return document | {"sweep": sweep, "change": changes}


def _check_size(path: Path, changes: list[Document]) -> None:
    if len(changes) > MOST_CHANGES:
        raise InputError(f"{path}: over the limit of {MOST_CHANGES} changes.")


def _expanded(change: Document, path: Path, origin: str) -> list[Document]:
    """The change, or one for each row of its table of kits handed out."""
    if "kits" not in change:
        return [change | {"origin": origin}]
    rest = {name: value for name, value in change.items() if name != "kits"}
    if rest != {"lever": "self_tests"}:
        raise InputError(f'{origin}: kits goes with lever = "self_tests" and nothing else.')
    table = read_table(
        path.parent / str(change["kits"]).replace("\\", "/"), ("start", "end", "population", "kits")
    )
    periods = []
    for row in table.rows:
        with table.collecting():
            start, end = row.number("start"), row.number("end")
            if end <= start:
                raise row.error("end", f"{end:g} is not after start; 2020 runs from 2020 to 2021.")
            periods.append(
                (key(row.text("population")), start, end, row.number("kits", True), row.position)
            )
    periods.sort()
    for earlier, later in pairwise(periods):
        if earlier[0] == later[0] and later[1] < earlier[2]:
            table.problems.append(
                f"{table.name}, rows {earlier[4]} and {later[4]}: the periods overlap."
            )
    table.raise_problems()
    return [
        rest
        | {"population": population, "start": start, "end": end, "to": kits / (end - start)}
        | {"origin": f"{table.name}, row {position}"}
        for population, start, end, kits, position in periods
    ]
