"""The weights, life table and discount rate that turn deaths and illness into DALYs."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from hivmod.errors import InputError, unknown
from hivmod.inputs import bundled
from hivmod.inputs.change_schema import proportion
from hivmod.models.contract import Model
from hivmod.models.data import Amount, Section, Share
from hivmod.models.outcomes import has_burden
from hivmod.reading.documents import Document, merged, read_document, validated

BUNDLED = bundled.SETTINGS / "methods" / "health.toml"
_HIGHEST_RATE = 0.25


def discount_rate(written: Any) -> Any:
    rate = proportion(written, signed=True)
    if isinstance(rate, int | float) and not 0 <= rate <= _HIGHEST_RATE:
        raise ValueError(f'{written} is not between 0 and {_HIGHEST_RATE}; write 0.03 or "3%"')
    return rate


class Disability(Section):
    early: Share
    symptomatic: Share
    aids: Share
    on_art: Share
    untreated: Share


class _File(Section):
    discount: Annotated[Amount, BeforeValidator(discount_rate)]
    disability: Disability
    age_at_death: dict[str, Amount]
    remaining_years: Annotated[dict[str, Annotated[Amount, Field(le=120)]], Field(min_length=2)]


@dataclass(frozen=True)
class Health:
    discount: float
    # What a year in each counter adds. They overlap, so all but the first are differences.
    weights: dict[str, float]
    # The years that a death loses, by age group.
    years_lost: dict[str, float]
    # The same for children, if the model has them.
    children: "Health | None" = None


def health_of(model: Model, own: Document, file: str, within: str = "") -> Health:
    """The bundled figures, with one's own laid over them. `model` is as scenarios see it."""
    if not has_burden(model):
        raise InputError(f"{file}: DALYs need a transmission model that counts HIV deaths.")
    table = {name: own[name] for name in own.keys() & {"remaining_years"}}
    usual = read_document(BUNDLED)
    written = validated(_File, merged(usual, own) | table, file, within)
    where = f"{file}: {within and f'{within}.'}"
    bands = {f"{a}-{b}": (a, b + 1) for a, b in model.ages} or {"all": (15, 100)}
    young = {
        f"{a}-{b}": (a, b + 1) for a, b in (model.child_model.ages if model.child_model else ())
    }
    bands |= young
    for band, age in own.get("age_at_death", {}).items():
        if age == usual["age_at_death"].get(band):
            continue  # A copy of the bundled file has other models' age groups too.
        if band not in bands:
            raise InputError(f"{where}age_at_death: {unknown('age group', band, bands)}")
        if not bands[band][0] <= age <= bands[band][1]:
            raise InputError(f"{where}age_at_death: {age:g} lies outside {band}.")
    if wrong := [age for age in written.remaining_years if not age.isdecimal()]:
        raise InputError(f"{where}remaining_years: {wrong[0]!r} is not an age; write 35 = 54.25.")
    ages, left = zip(*sorted((int(x), n) for x, n in written.remaining_years.items()), strict=True)
    dying = {band: written.age_at_death.get(band, sum(ends) / 2) for band, ends in bands.items()}
    if outside := [age for age in dying.values() if not ages[0] <= age <= ages[-1]]:
        raise InputError(f"{where}remaining_years: does not reach age {outside[0]:g}.")
    lost = {x if model.ages else "": float(np.interp(age, ages, left)) for x, age in dying.items()}
    weight = written.disability
    of_children = {"plhiv_years": weight.untreated, "art_years": weight.on_art - weight.untreated}
    children = Health(written.discount, of_children, {x: lost.pop(x) for x in young})
    return Health(written.discount, _weights(model, weight), lost, children if young else None)


def _weights(model: Model, weight: Disability) -> dict[str, float]:
    usual = weight.early if "aids_years" in model.indicators else weight.untreated
    others = {
        "symptomatic_years": weight.symptomatic,
        "aids_years": weight.aids,
        "art_years": weight.on_art,
    }
    return {"plhiv_years": usual} | {
        name: x - usual for name, x in others.items() if name in model.indicators
    }
