"""What only some models can do. A model has an ability if it has the protocol's members."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment, Parameters
from hivmod.findings import Finding, Text
from hivmod.models.cohorts import Cohorts
from hivmod.models.evidence import Target
from hivmod.models.indicators import Measure


@runtime_checkable
class HasOwnPriors(Protocol):
    # As a setting would write them; a setting's own come first.
    own_priors: Mapping[str, Any]


@runtime_checkable
class HasJointPrior(Protocol):
    """Its `own_priors` then only centre and scale the search for the posterior's mode."""

    def log_prior(self, p: Parameters) -> Number: ...


@runtime_checkable
class HasMargins(Protocol):
    def margins(self, p: Parameters) -> Sequence[Number]:
        """Smooth measures that fall below 0 where a draw is discarded, for samplers to steer by."""


@runtime_checkable
class HasOwnTargets(Protocol):
    """It reads data from files of its own."""

    own_targets: Sequence[Target]
    warnings: Sequence[Finding | str]


@runtime_checkable
class HasLifeTable(Protocol):
    # Whether it is quick enough, and central enough, for every report to include.
    reports_life_table: bool

    def cohorts(self, now: Moment, flows: Flows) -> Sequence[Cohorts]:
        """Each group's newly infected, under the rates of this moment."""


@runtime_checkable
class HasPrepInUse(Protocol):
    """Its baseline has oral PrEP, whose protection it leaves to the `prep` lever once wired."""

    groups_on_prep: Collection[str]

    def prep_in_use(self, now: Moment, group: str) -> tuple[Number, Number]:
        """The share of the group's uninfected who use it, and its effectiveness."""


@runtime_checkable
class HasAlternatives(Protocol):
    def alternatives(
        self, draws: int, rng: np.random.Generator
    ) -> Mapping[str, Mapping[str, Floats]]:
        """Other assumptions about the years after the data, which need no new fit.

        By their names in words: the parameters that differ, with a value for each draw.
        """


@runtime_checkable
class HasChecks(Protocol):
    def checks(self) -> Iterable[Finding]:
        """Its own checks of its data, for `check` and the verdict. They need no fit."""


class Doubt(NamedTuple):
    """A check in a plug-in's own words."""

    topic: str
    grade: str
    finding: str


@runtime_checkable
class HasDoubts(Protocol):
    def doubts(self) -> Iterable[Doubt]:
        """As `HasChecks`, for plug-ins, whose words are not in hivmod's catalogue."""


class Reference(NamedTuple):
    """Another model's estimates, to show a fit beside."""

    name: str
    last_data_year: int
    values: Mapping[Measure, float]
    # Its share of adults' new infections in each key population; of which year, and from where.
    shares: Mapping[str, float]
    shares_year: int
    shares_source: str
    # What this model assumes after the data, in words.
    projection: Text
    # Whether behaviour and the rates of services then stay as they are.
    is_level: bool = False
    # The indicators that this model is made to follow, with the sd of the log of its deviation.
    followed: Mapping[str, float] = {}
    # Its figures for children and for all ages, if this model has them too.
    with_children: Mapping[Measure, float] = {}


@runtime_checkable
class HasReference(Protocol):
    def reference(self) -> Reference: ...
