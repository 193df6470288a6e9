"""What the diagnosis life table needs to know of one group in one year."""

from collections.abc import Sequence
from dataclasses import dataclass

from hivmod.engine.lanes import Number


@dataclass(frozen=True)
class Cohorts:
    """The newly infected, by age group and by whether they had ever tested (no, then yes).

    Each number is one value, or an array with a value per draw.
    """

    group: str
    # First and last age.
    ages: Sequence[tuple[int, int]]
    mean_age: Sequence[Number]
    # [age][history]
    infections: Sequence[Sequence[Number]]
    # [age][history][stage]
    testing: Sequence[Sequence[Sequence[Number]]]
    # [age][stage]
    initial: Sequence[Sequence[Number]]
    progression: Sequence[Sequence[Number]]
    mortality: Sequence[Sequence[Number]]
    # How many stages lie above CD4 350.
    early_stages: int = 2
    steps_per_year: int = 10
