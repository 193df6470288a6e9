"""Where a fit to another model's estimates ends, as every projection starts from there."""

from collections.abc import Iterator

from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasReference, Reference
from hivmod.models.evidence import Target
from hivmod.verdict.checks import NOTE, Check, listed
from hivmod.verdict.fitted import Fitted

TOPIC = "Last year of data"
_COUNTS = ("plhiv", "infections", "deaths", "art_count")
_FAR = 0.15


def beyond(setting: Setting) -> Iterator[Check]:
    if not isinstance(setting.model, HasReference):
        return
    reference = setting.model.reference()
    if later := [
        x.place for x in _own(setting, reference) if x.first_year > reference.last_data_year
    ]:
        yield Check(
            TOPIC,
            NOTE,
            "These rows are fitted, though they come after data.last_data_year: "
            f"{listed(later, 3)}. To end the fit earlier, run `hivmod init` with --last-data-year.",
        )


def _own(setting: Setting, reference: Reference) -> list[Target]:
    return [x for x in setting.targets if x.term and x.source.startswith(reference.name)]


def latest(fit: Fitted) -> Iterator[Check]:
    """A miss there may lie inside its row's assumed interval, yet it carries into every count."""
    setting = fit.setting
    if not isinstance(setting.model, HasReference):
        return
    reference = setting.model.reference()
    last = (x for x in _own(setting, reference) if x.last_year == reference.last_data_year)
    counts = (x for x in last if x.indicator in _COUNTS and x.age == setting.model.all_ages)
    if off := [
        fit.beside(x, median)
        for x in counts
        if x.estimate and abs((median := fit.median(fit.modelled(x))) / x.estimate - 1) > _FAR
    ]:
        yield Check(
            TOPIC,
            NOTE,
            f"The fit ends over {_FAR:.0%} from {listed(off)}. Later counts start from there, so "
            "trust a scenario's percentages more than its numbers.",
        )
