"""A first table of targets for a transmission model, from a Spectrum projection."""

import pandas as pd

from hivmod.errors import InputError
from hivmod.inputs.settings import Setting
from hivmod.inputs.targets import COLUMNS
from hivmod.models.abilities import HasJointPrior
from hivmod.models.evidence import PLACEHOLDER_WIDTHS
from hivmod.models.shiny90.epidemic import epidemic
from hivmod.models.shiny90.strata import FIRST_AGE
from hivmod.spectrum.projection import Projection

_SEXES = {"all": slice(None), "men": slice(0, 1), "women": slice(1, 2)}
# Projections run some years past their data.
_YEARS_PROJECTED = 5


def spectrum_targets(file: Projection, setting: Setting) -> pd.DataFrame:
    """Every fifth year from 1990. A model without ages gets those of 15-49."""
    model = setting.model
    if isinstance(model, HasJointPrior):
        raise InputError(
            "--from-spectrum goes alone, or with --from and a transmission model's setting."
        )
    ages = slice(model.ages[0][0], model.ages[-1][1] + 1) if model.ages else slice(15, 50)
    deaths = epidemic(file)["deaths_by_age"][..., ages.start - FIRST_AGE : ages.stop - FIRST_AGE]
    rows = []
    for year in range(1990, file.years.stop - _YEARS_PROJECTED, 5):
        if year not in setting.years or year <= file.years[0]:
            continue
        i = year - file.years[0]
        # A file's stocks are those of mid-year or of 31 December; the model's date may lie between
        # two.
        late = 1 - (1 if file.calendar else 0.5) + model.reading_offset
        for population, sex in _SEXES.items():
            people, plhiv, on_art = (
                ((1 - min(late, 1)) * x[i - 1, sex, ages] + min(late, 1) * x[i, sex, ages]).sum()
                for x in (file.demography.population, file.plhiv, file.on_art)
            )
            values = {"prevalence": plhiv / people, "on_art": on_art / plhiv if plhiv else 0}
            if population == "all":
                values = {
                    "population": people,
                    "infections": file.infections[i, :, ages].sum(),
                    "deaths": deaths[i - 1].sum(),
                }
            rows += [
                (x, population, year, value)
                for x, value in values.items()
                if x in model.indicators and value > 0
            ]
    found = pd.DataFrame(rows, columns=["indicator", "population", "year", "estimate"])
    width, is_share = (
        found["indicator"].map(PLACEHOLDER_WIDTHS),
        found["indicator"].isin(["prevalence", "on_art"]),
    )
    upper = found["estimate"] * width
    numbers = {
        "estimate": found["estimate"],
        "lower": found["estimate"] / width,
        "upper": upper.where(~is_share, upper.clip(upper=1)),
    }
    rounded = {name: x.round(6).where(is_share, x.round()) for name, x in numbers.items()}
    # The first years of ART are too small and too sudden to screen by.
    role = ((found["indicator"] == "on_art") & (found["estimate"] < 0.1)).map(
        {True: "check", False: "fit"}
    )
    return found.assign(
        age=model.all_ages,
        n="",
        ci_low="",
        ci_high="",
        **rounded,
        role=role,
        source=f"Spectrum {file.version}",
        note="The limits are placeholders; use the published bounds.",
    )[COLUMNS]
