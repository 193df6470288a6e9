"""The draws of one chunk that meet every interval."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hivmod.arrays import Floats, Ints
from hivmod.calibration.problem import Problem


@dataclass(frozen=True)
class Fits:
    draws: Ints
    parameters: Floats
    log_likelihood: Floats
    # How the chunk went, for the run's records.
    summary: dict[str, Any]

    @classmethod
    def checked(
        cls, problem: Problem, draws: Ints, parameters: Floats, summary: dict[str, Any]
    ) -> Self:
        """Keep only the draws that also pass with the fine step."""
        if not len(draws):
            return cls(draws, parameters, np.empty(0), summary | {"refused": 0, "error": 0.0})
        check = problem.check(parameters)
        kept = check.passes
        summary = summary | {"refused": int((~kept).sum()), "error": check.largest_error}
        return cls(draws[kept], parameters[kept], check.log_likelihood[kept], summary)
