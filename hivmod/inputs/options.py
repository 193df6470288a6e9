"""Options of the stages, whether from a setting, the command line or Python."""

import re
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from hivmod.models.data import Section

_SUFFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "b": 9}


def parse_count(value: Any) -> int:
    """A whole number above 0, which may be written 50M, 20k or 1e6."""
    text = str(value).strip().lower().replace("_", "")
    if match := re.fullmatch(r"(\d{1,15}(?:\.\d+)?(?:e\+?\d{1,2})?)([kmgb]?)", text):
        number = Decimal(match[1]).scaleb(_SUFFIXES[match[2]])
        if number >= 1 and number == int(number):
            return int(number)
    raise ValueError(f"{value!r} is not a count; write a whole number above 0, such as 50M or 1e6")


Count = Annotated[int, BeforeValidator(parse_count)]


class SampleOptions(Section):
    # `none` is for settings without bounds, whose fit starts from the posterior's mode.
    method: Literal["lhs", "adaptive", "none"] = "adaptive"
    draws: Annotated[Count, Field(le=10**10)] = 1_000_000
    # For `lhs`: whether to skip the draws that a regression gives next to no chance.
    prefilter: Annotated[bool, Field(strict=True)] = False
    fits: Annotated[Count, Field(le=10**6)] = 1_000
    islands: Annotated[Count, Field(le=10_000)] = 4
    # Of each kind, at each level of the adaptive search. More make islands agree better.
    moves: Annotated[Count, Field(le=1_000)] = 5


class Method(NamedTuple):
    """What a method of fitting does, and what it needs."""

    # Whether it runs independent replicates, whose draws are chains.
    is_replicated: bool = False
    # Whether it makes new draws with the search's time step, for as long as its effort allows.
    explores: bool = False
    # If not, it only ranks the draws, and gives those that it keeps equal weight.
    weighs: bool = True
    is_approximation: bool = False
    # It keeps fewer draws, needs a setting with no search, and gives way to the next fit.
    is_first_look: bool = False
    needs_accepted_draws: bool = False
    needs_continuous_priors: bool = False
    needs_independent_priors: bool = False

    def uses(self, option: str) -> bool:
        return {"replicates": self.is_replicated, "effort": self.explores}.get(option, True)


METHODS = {
    "top": Method(weighs=False, needs_accepted_draws=True),
    "resample": Method(),
    "smc": Method(is_replicated=True, explores=True),
    "hmc": Method(
        is_replicated=True,
        explores=True,
        needs_continuous_priors=True,
        needs_independent_priors=True,
    ),
    "imis": Method(explores=True, needs_accepted_draws=True),
    "laplace": Method(is_approximation=True, needs_continuous_priors=True),
    "rto": Method(
        is_approximation=True,
        is_first_look=True,
        needs_continuous_priors=True,
        needs_independent_priors=True,
    ),
}
# The kind of its draws.
FIRST_LOOK = "first look"


class FitOptions(Section):
    method: Literal["top", "resample", "smc", "hmc", "imis", "laplace", "rto"] = "top"
    # None keeps every accepted draw with `top`, 400 with `rto`, and 1,000 with the other methods.
    keep: Annotated[Count, Field(le=10**5)] | None = None
    replicates: Annotated[Count, Field(ge=2, le=100)] = 4
    # Multiplies the work that smc, hmc and imis may do.
    effort: Annotated[float, Field(gt=0, le=100)] = 1.0
    # Whether surveys may differ by more than their sampling error.
    survey_error: Annotated[bool, Field(strict=True)] = False
