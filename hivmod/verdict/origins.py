"""Whether a setting still has the priors of the bundled one that it began from."""

from functools import cache
from typing import NamedTuple

from hivmod.inputs import bundled
from hivmod.inputs.settings import Setting, load_setting
from hivmod.reading.documents import read_document


class Origin(NamedTuple):
    setting: Setting
    # The free parameters whose priors are unchanged.
    priors: list[str]
    has_its_data: bool


@cache
def _bundled(name: str, model: str) -> Setting | None:
    path = bundled.settings()[name]
    return load_setting(path) if read_document(path)["model"] == model else None


def origin(setting: Setting) -> Origin | None:
    """The bundled setting of another place, if most of the priors are that one's.

    The place is told by the targets, since a name or title is easily left or changed.
    """
    fitted, found = {x for x in setting.targets if x.fitted}, []
    # Its namesake first, which spares loading the others if it is that one.
    names = sorted(bundled.settings(), key=lambda name: name != setting.name)
    for other in filter(None, (_bundled(name, setting.model_name) for name in names)):
        if len(fitted & set(other.targets)) > len(fitted) / 2:
            return None
        same = [x for x in setting.free if other.priors.get(x) == setting.priors[x]]
        if len(same) > len(setting.free) / 2:
            found.append(Origin(other, same, other.model.data == setting.model.data))
    return max(found, key=lambda x: len(x.priors), default=None)
