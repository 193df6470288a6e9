"""What is the same in every model with self-tests: the test's levers, and the cap on its use."""

from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment
from hivmod.models.data import ROUNDING
from hivmod.models.levers import SELF_TESTS, Lever

USE = Lever("self_test_use", "Share of kits that are used", "proportion")
SENSITIVITY = Lever("self_test_sensitivity", "Sensitivity after the acute stage", "proportion")
SPECIFICITY = Lever("self_test_specificity", "Specificity", "proportion")
LINKAGE = Lever("self_test_linkage", "Share of reactive tests that are confirmed", "proportion")
SUBSTITUTION = Lever(
    "self_test_substitution", "Share of self-tests that replace a conventional test", "proportion"
)


def whole(shares: dict[str, float]) -> dict[str, float]:
    """A channel's recipients, whose printed shares are rounded."""
    if abs(sum(shares.values()) - 1) > ROUNDING:
        raise ValueError(f"the shares sum to {sum(shares.values()):g}, not 1")
    return {name: share / sum(shares.values()) for name, share in shares.items()}


def capped_rate(now: Moment, rate: Number, cap: float, people: Number) -> Number:
    why = (
        f"nobody self-tests over {cap:g} times a year, so on {{date}} only {{given}} kits a year "
        "are used, of the {wanted} that would be"
    )
    return SELF_TESTS.capped(now, rate, cap, why, people)
