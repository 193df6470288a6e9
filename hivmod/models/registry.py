"""Finding models through the entry-point group `hivmod.models`."""

from importlib.metadata import entry_points

from hivmod.errors import InputError, unknown
from hivmod.models.contract import Model

GROUP = "hivmod.models"


def model_class(name: str) -> type[Model]:
    registered = entry_points(group=GROUP)
    if name not in registered.names:
        raise InputError(unknown("model", name, sorted(registered.names)))
    found: type[Model] = registered[name].load()
    return found
