"""What a run's draws depend on, item by item, so that a refusal can say what changed."""

import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from hivmod.digests import digest
from hivmod.inputs.settings import Setting

_PACKAGE = Path(__file__).parents[1]


def inputs_fingerprint(setting: Setting) -> dict[str, str]:
    """Comments, notes, spelling and the order of rows are no part of it."""
    items = {
        "model": setting.model_name,
        "first_year": str(setting.years[0]),
        "refine": str(setting.refine),
        "moves": str(setting.sample.moves),
    }
    for name, prior in setting.priors.items():
        numbers = (
            [prior.low]
            if prior.fixed
            else [prior.kind, prior.low, prior.high, prior.shape, prior.weights]
        )
        items[f"prior {name}"] = digest(numbers)
    data = setting.model.data.model_dump(mode="json", by_alias=True, exclude_unset=True)
    items |= {key: digest(value) for key, value in _flattened("data", data)}
    items |= {f"file {key}": digest(file.content) for key, file in setting.source.files.items()}
    for target in setting.targets:
        key = f"target {target.label}"
        items[key] = digest(items.get(key), target.identity)
    return items


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(f"{key}.{name}", inner)
    else:
        yield key, value


def differences(stored: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [
        key + (" (new)" if key not in stored else " (removed)" if key not in new else "")
        for key in {**stored, **new}
        if stored.get(key) != new.get(key)
    ]


@cache
def code_fingerprint(model: type) -> str:
    """Of the source that decides a chunk's content: the engine, the samplers and the models."""
    paths = [
        p for part in ("engine", "calibration", "models") for p in (_PACKAGE / part).rglob("*.py")
    ]
    own = Path(inspect.getfile(model))
    if not own.is_relative_to(_PACKAGE):
        in_package = (own.parent / "__init__.py").exists()
        paths += own.parent.rglob("*.py") if in_package else [own]
    return digest(sorted(digest(path.read_bytes().replace(b"\r\n", b"\n")) for path in paths))
