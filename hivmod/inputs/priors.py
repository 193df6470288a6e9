"""One parameter's prior, as a setting writes it."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from hivmod.errors import InputError
from hivmod.models.data import Positive, Real, Section
from hivmod.models.parameters import Parameter
from hivmod.reading.documents import validated

_Limit = Annotated[float, Field(strict=True)]


class _Written(Section):
    uniform: tuple[Real, Real] | None = None
    log_uniform: tuple[Positive, Positive] | None = None
    triangular: tuple[Real, Real, Real] | None = None
    beta: tuple[Positive, Positive] | None = None
    normal: tuple[Real, Positive] | None = None
    log_normal: tuple[Positive, Positive] | None = None
    logit_normal: tuple[Annotated[Real, Field(gt=0, lt=1)], Positive] | None = None
    discrete: Annotated[tuple[Real, ...], Field(min_length=1)] | None = None
    range: tuple[_Limit, _Limit] | None = None
    weights: tuple[Positive, ...] | None = None


_NATURAL_RANGE = {
    "beta": (0, 1),
    "normal": (-math.inf, math.inf),
    "log_normal": (0, math.inf),
    "logit_normal": (0, 1),
}
_KINDS = ("uniform", "log_uniform", "triangular", "discrete", *_NATURAL_RANGE)


@dataclass(frozen=True)
class Prior:
    kind: str
    low: float
    high: float
    # The numbers written after the kind.
    shape: tuple[float, ...] = ()
    weights: tuple[float, ...] = ()

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    def __str__(self) -> str:
        if self.fixed:
            return f"{self.low:g}"
        text = f"{self.kind}({', '.join(f'{number:g}' for number in self.shape)})"
        if self.kind in _NATURAL_RANGE and (self.low, self.high) != _NATURAL_RANGE[self.kind]:
            text += f" on {self.low:g} to {self.high:g}"
        return text


def parse_prior(parameter: Parameter, written: Any, file: str) -> Prior:
    key = f"priors.{parameter.name}"
    try:
        if isinstance(written, dict):
            prior = _distribution(validated(_Written, written, file, key))
        elif type(written) in (int, float) and math.isfinite(written):
            prior = Prior("fixed", float(written), float(written))
        else:
            raise ValueError("write a number, or a distribution such as { uniform = [1, 2] }")
        _check_valid(parameter, prior)
    except ValueError as reason:
        raise InputError(f"{file}: {key}: {reason}.") from None
    return prior


def _distribution(written: _Written) -> Prior:
    kinds = [kind for kind in _KINDS if getattr(written, kind) is not None]
    if len(kinds) != 1:
        raise ValueError(f"give exactly one of {', '.join(_KINDS)}")
    kind, shape = kinds[0], getattr(written, kinds[0])
    if written.range and kind not in ("beta", "normal", "log_normal"):
        raise ValueError("range goes only with beta, normal, log_normal")
    if written.weights and (kind != "discrete" or len(written.weights) != len(shape)):
        raise ValueError("weights go with discrete, one for each value")
    if kind == "discrete":
        if len(set(shape)) < len(shape):
            raise ValueError("list each value once, and use weights")
        values, weights = zip(
            *sorted(zip(shape, written.weights or [1.0] * len(shape), strict=True)), strict=True
        )
        return Prior(kind, values[0], values[-1], values, weights)
    low, high = written.range or _NATURAL_RANGE.get(kind) or (shape[0], shape[-1])
    if not low <= high:
        raise ValueError(f"the lower limit {low:g} is above the upper limit {high:g}")
    if kind == "triangular" and not low <= shape[1] <= high:
        raise ValueError("write [minimum, mode, maximum], with the mode between the two")
    if (kind == "log_normal" and low < 0) or (kind == "beta" and math.isinf(high - low)):
        raise ValueError(f"a {kind} prior cannot have the range {low:g} to {high:g}")
    return Prior(kind, float(low), float(high), shape)


def _check_valid(parameter: Parameter, prior: Prior) -> None:
    if prior.fixed or prior.kind == "discrete":
        outside = [
            x for x in (prior.shape if prior.weights else [prior.low]) if not parameter.allows(x)
        ]
    elif parameter.choices:
        raise ValueError(f"must be {parameter.valid}: fix it, or use a discrete prior")
    else:
        outside = [x for x in (prior.low, prior.high) if not parameter.low <= x <= parameter.high]
    if outside:
        hint = ""
        if prior.kind in _NATURAL_RANGE:
            hint = "; truncate it with range = [low, high]"
        elif parameter.high == 1 and 1 < outside[0] <= 100:
            hint = f"; write {outside[0]:g}% as {outside[0] / 100:g}"
        raise ValueError(
            f"reaches {outside[0]:g}, but valid values are {parameter.valid} "
            f"({parameter.unit}){hint}"
        )
