"""Whether independent samples agree: the rank-normalised statistics of Vehtari et al. (2021).

Arrays are (replicate, draw, quantity).
"""

import numpy as np
import scipy

from hivmod.arrays import Floats

# Vehtari et al.'s rule for a sample that can be trusted.
GOOD_R_HAT, GOOD_EFFECTIVE_SIZE = 1.01, 400
# Where it stops being usable. With fewer draws, a 95% interval's ends rest on a couple of them.
LARGEST_R_HAT, SMALL_EFFECTIVE_SIZE = 1.05, 100
# Islands are short searches in many dimensions, so their limit is looser.
ISLANDS_DISAGREE = 1.2
FEW_DRAWS = 30
LARGE_WEIGHT = 0.1
LARGE_ERROR = 0.02
TAILS = (0.05, 0.95)


def effective_size(weights: Floats) -> float:
    """Kish's: how many equally weighted draws would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def _normal_scores(draws: Floats) -> Floats:
    """Ties share their mean rank. This is four times as fast as ranking by pandas."""
    rows = np.ascontiguousarray(draws.reshape(-1, draws.shape[-1]).T)
    size = rows.shape[1]
    whole_and_half_ranks = 1 + np.arange(2 * size - 1) / 2
    by_rank = scipy.special.ndtri((whole_and_half_ranks - 3 / 8) / (size + 1 / 4))
    scores = np.empty(rows.shape)
    for i, row in enumerate(rows):
        _, positions, counts = np.unique(row, return_inverse=True, return_counts=True)
        scores[i] = by_rank[2 * counts.cumsum() - counts - 1][positions]
    scores[np.isnan(rows)] = np.nan
    return scores.T.reshape(draws.shape)


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Within the chains, and the estimate that also counts their disagreement."""
    size = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (size - 1) / size + chains.mean(axis=1).var(axis=0, ddof=1)


def r_hat(draws: Floats) -> Floats:
    """1 where the replicates agree in location and in spread; 1 too for a constant."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    ratios = []
    for chains in (halves, folded):
        within, overall = _variances(_normal_scores(chains))
        ratios.append(np.sqrt((overall + 1e-12) / (within + 1e-12)))
    worst: Floats = np.maximum(*ratios)
    return worst


def bulk_effective_size(draws: Floats) -> Floats:
    """Counts likeness between neighbours, so related draws must lie side by side."""
    return _effective_size(_normal_scores(_halves(draws)))


def tail_effective_size(draws: Floats) -> Floats:
    """The same for the 5% and 95% quantiles, whichever is less sure."""
    ends = np.quantile(draws, TAILS, axis=(0, 1))
    sizes: Floats = np.minimum(*(_effective_size(_halves(1.0 * (draws <= end))) for end in ends))
    return sizes


def _effective_size(chains: Floats) -> Floats:
    count, size, _ = chains.shape
    within, overall = _variances(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * size, axis=1)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :size].mean(axis=0) / size
    correlation = 1 - (within + 1e-12 - covariance) / (overall + 1e-12)
    correlation[0] = 1
    # Geyer: sums of neighbouring lags are positive and falling until only noise is left.
    pairs = correlation[: size - size % 2].reshape(size // 2, 2, -1).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=0).sum(axis=0) - 1
    sizes: Floats = count * size / np.where(overall > 0, np.maximum(time, 1), 1)
    return sizes
