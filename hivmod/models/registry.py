"""Finding models through the entry-point group `hivmod.models`."""

from contextlib import suppress
from importlib.metadata import entry_points

from hivmod.errors import InputError, unknown
from hivmod.models.contract import Model
from hivmod.models.services.served import levers_of

GROUP = "hivmod.models"


def model_class(name: str) -> type[Model]:
    registered = entry_points(group=GROUP)
    if name not in registered.names:
        raise InputError(unknown("model", name, sorted(registered.names)))
    found: type[Model] = registered[name].load()
    return found


def models_with(lever: str) -> list[str]:
    """The installed models that have a lever."""
    found = []
    for name in sorted(entry_points(group=GROUP).names):
        with suppress(Exception):  # Another's broken plug-in must not hide the user's error.
            kind = model_class(name)
            if any(x.name == lever for x in levers_of(kind)):
                found.append(name)
            elif any(x.name == lever for x in kind.levers_of_some):
                found.append(f"{name} (in some settings)")
    return found
