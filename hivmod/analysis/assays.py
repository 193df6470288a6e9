"""True prevalence, from two imperfect and dependent assays (Maheu-Giroux et al. 2017, Text S6).

The assays' accuracy is shared by all the rows, and integrated over by Sobol points; each row's
prevalence is integrated on a grid. No Markov chain is needed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp, xlog1py, xlogy

from hivmod.arrays import Floats
from hivmod.calibration.diagnostics import effective_size, normalised

POINTS, GRID = 4096, 1000
Beta = tuple[float, float]


class Survey(NamedTuple):
    positives: float
    n: float
    prior: Beta


class Adjusted(NamedTuple):
    # (survey, [median, 2.5%, 97.5%])
    prevalence: Floats
    # Of the Sobol points; small if the data contradict the assays' priors.
    effective_size: float


def adjust(surveys: Sequence[Survey], assays: Sequence[Beta]) -> Adjusted:
    """`assays`: the first's sensitivity and specificity, the second's, and the two dependences."""
    unit = stats.qmc.Sobol(len(assays), rng=0).random(POINTS)
    se1, sp1, se2, sp2, se_link, sp_link = (
        stats.beta.ppf(u, *prior) for u, prior in zip(unit.T, assays, strict=True)
    )
    true_positive = se1 * se2 + se_link * (np.minimum(se1, se2) - se1 * se2)
    false_positive = (1 - sp1) * (1 - sp2) + sp_link * (np.minimum(sp1, sp2) - sp1 * sp2)
    # Finer towards 0 and 1, where a large survey's posterior is narrowest.
    edges = np.sin(np.linspace(0, np.pi / 2, GRID + 1)) ** 2
    middles = (edges[1:] + edges[:-1]) / 2
    positive = false_positive[:, None] + (true_positive - false_positive)[:, None] * middles

    def joints() -> Iterator[Floats]:
        """Each survey's log likelihood × prior: (assay point, prevalence)."""
        for positives, n, prior in surveys:
            log_prior = stats.beta.logpdf(middles, *prior) + np.log(np.diff(edges))
            yield xlogy(positives, positive) + xlog1py(n - positives, -positive) + log_prior

    evidence = [logsumexp(joint, axis=1) for joint in joints()]
    weights = normalised(np.sum(evidence, axis=0))
    rows = []
    for joint, own in zip(joints(), evidence, strict=True):
        cumulative = np.cumsum([0, *(weights @ np.exp(joint - own[:, None]))])
        rows.append(np.interp([0.5, 0.025, 0.975], cumulative, edges))
    return Adjusted(np.array(rows), effective_size(weights))
