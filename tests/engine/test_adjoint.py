"""Exact gradients, against differences in double precision and a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import logistic, parameter_array, reference_parameters

from hivmod.calibration.problem import Problem
from hivmod.engine.adjoint import Adjoint
from hivmod.inputs.settings import load_setting
from hivmod.inputs.solvers import Purpose, solver_for


def gradients(setting, parameters, weights=None):
    """Of a random mixture of the targets' logarithms; and that mixture as a function."""
    readout = Problem(setting).readout
    solver = solver_for(setting, readout.series, Purpose.CHECK)
    adjoint, times = Adjoint(solver, readout.times.tolist()), readout.times.tolist()
    if weights is None:
        weights = np.random.default_rng(0).standard_normal(len(readout.measures))
    values, back = readout.differentiable(adjoint.run(parameters))

    def mixture(points):
        return weights @ np.log(readout.values(solver.advance(solver.start(points), times)))

    np.testing.assert_allclose(weights @ np.log(values), mixture(parameters), rtol=1e-12)
    return adjoint.gradient(back(weights[:, None] / values)), mixture


def test_the_gradient_of_the_logistic_epidemic(sis):
    betas = np.linspace(0.15, 0.5, 21)
    points = np.array([[1e5, 0.01, beta, 0.1] for beta in betas])
    found, _ = gradients(replace(load_setting(sis), refine=2), points, np.array([0.0, 1.0]))
    expected = np.log(logistic(betas + 1e-6, 20) / logistic(betas - 1e-6, 20)) / 2e-6
    np.testing.assert_allclose(found[:, 2], expected, rtol=1e-6)
    np.testing.assert_allclose(found[:, 0], 0, atol=1e-15)


# Between them they have eras, topping up after each step, counts and both kinds of scheme.
@pytest.mark.parametrize("name", ["yaounde", "dakar"])
def test_gradients_agree_with_differences(name):
    setting = load_setting(name)
    point = parameter_array(setting, reference_parameters(name))[:1]
    [found], mixture = gradients(setting, point)
    free = [list(setting.priors).index(x) for x in setting.free]
    widths = np.array([x.high - x.low for x in setting.priors.values()])
    nudges = 1e-6 * np.diag(widths)[free]
    expected = (mixture(point + nudges) - mixture(point - nudges)) / 2e-6
    np.testing.assert_allclose((found * widths)[free], expected, rtol=1e-4, atol=1e-6)
