"""Building blocks for the `[data]` of a setting."""

from collections.abc import Iterator, Mapping
from itertools import pairwise, takewhile
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    RootModel,
    Strict,
    model_validator,
)

from hivmod.engine.curves import Knots, linear
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment, Parameters
from hivmod.errors import unknown

Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Share = Annotated[Real, Field(ge=0, le=1)]
Amount = Annotated[Real, Field(ge=0)]
Positive = Annotated[Real, Field(gt=0)]

# Printed shares are rounded, so their sum may be this far from 1.
ROUNDING = 0.025


def _normalised(shares: tuple[float, ...]) -> tuple[float, ...]:
    if abs(sum(shares) - 1) > ROUNDING:
        raise ValueError(f"the shares sum to {sum(shares):g}, not 1")
    return tuple(share / sum(shares) for share in shares)


Shares = Annotated[tuple[Share, ...], AfterValidator(_normalised)]


class Section(BaseModel):
    """A table of a user's TOML file. A misspelt key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Curve(RootModel[tuple[tuple[Real | str, Amount, Amount], ...]]):
    """Knots written [date, value] or [date, low, high]. A date may name a parameter."""

    @model_validator(mode="before")
    @classmethod
    def _widen(cls, knots: Any) -> Any:
        if not isinstance(knots, list | tuple) or not knots:
            raise ValueError("write a list of [date, value] or [date, low, high] knots")
        return [[*k, k[1]] if isinstance(k, list | tuple) and len(k) == 2 else k for k in knots]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for date, low, high in self.root:
            if low > high:
                raise ValueError(f"at {date}, the low value {low:g} is above the high {high:g}")
        return self

    def knots(self, p: Parameters, percentile: Number = 0.0) -> Knots:
        """One percentile places every knot within its range."""
        return [
            (getattr(p, date) if isinstance(date, str) else date, low + percentile * (high - low))
            for date, low, high in self.root
        ]

    def at(self, now: Moment, percentile: Number = 0.0) -> Number:
        return linear(now.t, self.knots(now.p, percentile))

    @property
    def zero_until(self) -> float:
        """A date before which the curve is surely 0."""
        zeros = takewhile(lambda knot: knot[2] == 0, self.root)
        return max((date for date, _, _ in zeros if not isinstance(date, str)), default=0.0)

    def problems(self, ranges: Mapping[str, tuple[float, float]]) -> Iterator[str]:
        """Dates that are unknown, or that some draw would put out of order."""
        spans = []
        for date, _, _ in self.root:
            if isinstance(date, str) and date not in ranges:
                yield unknown("parameter", date, ranges)
                return
            spans.append((date, *(ranges[date] if isinstance(date, str) else (date, date))))
        for (first, _, latest), (second, earliest, _) in pairwise(spans):
            if latest > earliest:
                yield f"the knot at {first} can come after the next one, at {second}."


class ShareCurve(Curve):
    @model_validator(mode="after")
    def _at_most_one(self) -> Self:
        for date, _, high in self.root:
            if high > 1:
                raise ValueError(f"at {date}, {high:g} is above 1; write shares as proportions")
        return self


def curves_in(data: Any, key: str = "data") -> Iterator[tuple[str, Curve]]:
    """Every curve in a setting's data, with its key."""
    if isinstance(data, Curve):
        yield key, data
    elif isinstance(data, BaseModel | dict):
        for name, value in dict(data).items():
            yield from curves_in(value, f"{key}.{name}")
