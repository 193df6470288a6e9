"""A quadratic stand-in for a model's outputs near some draws, whose gradient is cheap."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

from hivmod.arrays import Floats

# Training runs for each coefficient.
_OVERSAMPLING = 3
_ROWS_AT_ONCE = 1024


def training_size(dimension: int) -> int:
    return max(_OVERSAMPLING * (dimension + 1) * (dimension + 2) // 2, 1000)


class Emulator:
    """Points should be centred and scaled. It evaluates in single precision."""

    def __init__(self, points: Floats, outputs: Floats) -> None:
        size, count = points.shape[1], outputs.shape[1]
        rows, columns = np.triu_indices(size)
        width = 1 + size + len(rows)
        gram, moments = np.zeros((width, width), np.float32, "F"), np.zeros((width, count))
        for first in range(0, len(points), _ROWS_AT_ONCE):
            x = points[first : first + _ROWS_AT_ONCE].astype(np.float32)
            terms = np.hstack([np.ones_like(x[:, :1]), x, x[:, rows] * x[:, columns]])
            gram = blas.ssyrk(1.0, terms.T, 1.0, gram, overwrite_c=True)
            moments += terms.T @ outputs[first : first + _ROWS_AT_ONCE].astype(np.float32)
        # Enough to outweigh the rounding, so that it can always be factored.
        gram[np.diag_indices(width)] *= 1 + 1e-4
        gram[np.diag_indices(width)] += 1e-2
        factor = cho_factor(gram.astype(float), overwrite_a=True, check_finite=False)
        fitted = cho_solve(factor, moments, check_finite=False)
        self._constant, self._linear, products = np.split(fitted.astype(np.float32), [1, 1 + size])
        hessian = np.zeros((size, count, size), np.float32)
        hessian[rows, :, columns] = products
        self._hessian = (hessian + hessian.transpose(2, 1, 0)).reshape(size, -1)

    def _bend(self, x: Any) -> Any:
        """The part of the Jacobian that depends on the point: (point, output, coordinate)."""
        return (x @ self._hessian).reshape(len(x), -1, x.shape[1])

    def jacobians(self, points: Floats) -> Floats:
        jacobians: Floats = (self._bend(points.astype(np.float32)) + self._linear.T).astype(float)
        return jacobians

    def gradient(self, points: Floats, slopes: Callable[[Any], Any]) -> tuple[Any, Any]:
        """The outputs, and the gradient of a function whose derivatives by them are
        `slopes(outputs)`."""
        bend = self._bend(x := points.astype(np.float32))
        outputs = self._constant + x @ self._linear + (bend @ x[:, :, None])[:, :, 0] / 2
        by_output = slopes(outputs)
        return outputs, by_output @ self._linear.T + (by_output[:, None] @ bend)[:, 0]
