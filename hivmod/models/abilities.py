"""What only some models can do. A model has an ability if it has the protocol's members."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment, Parameters
from hivmod.models.cohorts import Cohorts
from hivmod.models.evidence import Target


@runtime_checkable
class HasOwnPriors(Protocol):
    # As a setting would write them; a setting's own come first.
    own_priors: Mapping[str, Any]


@runtime_checkable
class HasJointPrior(Protocol):
    """Its `own_priors` then only centre and scale the search for the posterior's mode."""

    def log_prior(self, p: Parameters) -> Number: ...


@runtime_checkable
class HasOwnTargets(Protocol):
    """It reads data from files of its own."""

    own_targets: Sequence[Target]
    warnings: Sequence[str]


@runtime_checkable
class HasLifeTable(Protocol):
    # Whether it is quick enough, and central enough, for every report to include.
    reports_life_table: bool

    def cohorts(self, now: Moment, flows: Flows) -> Sequence[Cohorts]:
        """Each group's newly infected, under the rates of this moment."""
