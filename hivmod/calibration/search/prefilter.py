"""Skipping the prior draws that have next to no chance of meeting the bounds.

A logistic regression learns which draws meet the bounds up to some date. Nothing proves that it
skips no accepted draw, so every hundredth draw is run whatever its score.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from hivmod.arrays import Floats, Mask

TRAINING_DRAWS, AUDIT = 30_000, 100
# The date is the last up to which this many training draws meet the bounds.
_FEWEST_SURVIVORS = 1000
_RIDGE, _NEWTON_STEPS = 3.0, 12
# The threshold lies below the worst survivor, by this share of its distance from the median one.
_MARGIN = 0.5


class Prefilter(NamedTuple):
    date: float
    # Added to each quantile before its log is taken.
    offsets: Floats
    weights: NDArray[np.float32]
    threshold: float

    def keeps(self, unit: Floats) -> Mask:
        return np.asarray(_features(unit, self.offsets) @ self.weights >= self.threshold)


def _features(unit: Floats, offsets: Floats) -> Floats:
    # Single precision is enough for a threshold, and far quicker.
    shifted = np.add(unit, offsets, dtype=np.float32)
    return np.asarray(np.log(shifted, out=shifted))


def learnt(unit: Floats, missed_at: Floats, dates: list[float], offsets: Floats) -> Prefilter:
    """From draws' quantiles, and the date of each one's first miss."""
    date = max((x for x in dates if (missed_at > x).sum() >= _FEWEST_SURVIVORS), default=None)
    if date is None or (survived := missed_at > date).all():
        return Prefilter(dates[0], offsets, np.zeros(len(offsets), np.float32), -np.inf)
    features = _features(unit, offsets)
    weights = _regression(features.astype(float), survived).astype(np.float32)
    scores = features[survived] @ weights
    threshold = scores.min() - _MARGIN * (np.median(scores) - scores.min())
    return Prefilter(date, offsets, weights, float(threshold))


def _regression(features: Floats, outcomes: Mask) -> Floats:
    """The slopes of a ridge logistic regression, by Newton's method."""
    spreads = np.maximum(features.std(axis=0), 1e-9)
    x = np.column_stack([(features - features.mean(axis=0)) / spreads, np.ones(len(features))])
    weights = np.zeros(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(x @ weights)
        scaled = x * np.sqrt(chances * (1 - chances))[:, None]
        curvature = scaled.T @ scaled + _RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, x.T @ (outcomes - chances) - _RIDGE * weights)
    return np.asarray(weights[:-1] / spreads)
