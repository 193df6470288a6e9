"""Explicit Runge-Kutta schemes in which each stage is `start + fraction × step × f(last stage)`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    fractions: tuple[float, ...]
    # The classical scheme's last stage starts from a blend of the first three.
    classical: bool = False


# Fourth order; stable for rates up to 2.78 per step.
RK4 = Scheme((1 / 2, 1 / 2, 1, 1 / 6), classical=True)

# Third order on linear flows, such as an epidemic's early growth, and second order otherwise.
# The first stage is spent on stability, which reaches rates of 5.6 per step.
STABILISED3 = Scheme((0.117, 1 / 3, 1 / 2, 1))

# The same order with a stage more, stable for rates up to 9.5 per step.
STABILISED3_LONG = Scheme((0.0515, 0.152, 1 / 3, 1 / 2, 1))

# Second order, and stable for rates up to 5.4 per step: for a slow epidemic with some fast flows.
STABILISED2 = Scheme((0.14, 1 / 2, 1))

# Second order, for steps that are short for another reason.
MIDPOINT = Scheme((1 / 2, 1))

EULER = Scheme((1,))


@dataclass(frozen=True)
class Stepping:
    """How to move through time. Inputs are held at their mid-step values."""

    steps_per_year: int  # Even, so that steps land on every mid-year.
    scheme: Scheme = RK4
