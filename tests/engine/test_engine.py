"""The lanes, the generated code, curves, stepping and the compile cache."""

import ctypes
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, ROOT, edit, logistic, parameter_array, reference_parameters, write
from hypothesis import given
from hypothesis import strategies as st
from one_group import ADULTS, OneGroup
from scipy.interpolate import PchipInterpolator

from hivmod.engine import curves, maths, program, schemes, threads
from hivmod.engine.codegen import Store, function_text
from hivmod.engine.instructions import DOUBLE, SINGLE
from hivmod.engine.jit import address_of, kernel_key
from hivmod.engine.lanes import Graph, Varies
from hivmod.engine.loops import compiled
from hivmod.engine.recording import Build
from hivmod.engine.solver import Solver
from hivmod.engine.stepping import aligned
from hivmod.engine.system import Series
from hivmod.inputs.settings import load_setting
from hivmod.inputs.solvers import Purpose, solver_for

WIDTH = 8


def on_lanes(function, values, precision):
    x = Graph().load("state", 0, Varies.BY_STAGE)
    text = function_text([Store("out", 0, function(x))], {}, precision, WIDTH)
    kernel = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address_of(kernel_key(text)))
    source = aligned((-(-len(values) // WIDTH), WIDTH), precision.dtype)
    source[:] = np.resize(values, source.shape)
    result = aligned(source.shape, precision.dtype)
    for row, out in zip(source, result, strict=True):
        kernel(None, None, row.ctypes.data, None, out.ctypes.data)
    return source.ravel()[: len(values)].astype(float), result.ravel()[: len(values)]


@pytest.mark.parametrize("precision", [SINGLE, DOUBLE], ids=["single", "double"])
@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sqrt"])
def test_elementary_functions_are_accurate_to_a_few_roundings(name, precision):
    sizes = np.geomspace(1e-20, 80 if "exp" in name else 1e20, 2000)
    negative = -sizes if "exp" in name else -sizes[sizes < 0.999] if name == "log1p" else []
    x, found = on_lanes(getattr(maths, name), [*sizes, *negative], precision)
    np.testing.assert_allclose(found, getattr(np, name)(x), rtol=4 * np.finfo(precision.dtype).eps)


@pytest.mark.parametrize("precision", [SINGLE, DOUBLE], ids=["single", "double"])
@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_elementary_functions_keep_nan_and_overflow(name, precision):
    x, found = on_lanes(
        getattr(maths, name), [np.nan, np.inf, -np.inf, 0, -1, -2, 1e4, -1e4], precision
    )
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, getattr(np, name)(x), rtol=1e-6)


def test_a_cap_does_not_hide_nan():
    _, found = on_lanes(lambda x: maths.clip(x, 0.0, 12.0), [np.nan, -1, 5, 99], SINGLE)
    np.testing.assert_array_equal(found, [np.nan, 0, 5, 12])


@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=20))
def test_lanes_do_the_arithmetic_that_floats_do(values):
    def formula(x):
        return (2 - x) * x / (1 + x * x) - maths.power(x, 0.3) + maths.if_below(x, 3.0, -x, 1 / x)

    x, found = on_lanes(formula, values, DOUBLE)
    np.testing.assert_allclose(found, formula(x), rtol=1e-13, atol=1e-14)


def test_branching_on_lanes_is_refused():
    with pytest.raises(TypeError, match="if_below"):
        bool(Graph().load("state", 0, Varies.BY_STAGE))


KNOTS = st.lists(st.tuples(st.integers(1, 10), st.integers(0, 20)), min_size=2, max_size=7)


@given(KNOTS)
def test_curves_match_numpy_and_scipy(knots):
    dates, values = (
        1980.0 + np.cumsum([gap for gap, _ in knots]),
        np.array([v / 20 for _, v in knots]),
    )
    t, pairs = np.linspace(1970, 2060, 181), list(zip(dates, values, strict=True))
    np.testing.assert_allclose(curves.linear(t, pairs), np.interp(t, dates, values), atol=1e-12)
    expected = PchipInterpolator(dates, values)(t.clip(dates[0], dates[-1]))
    np.testing.assert_allclose(curves.cubic(t, pairs), expected, atol=1e-12)


def test_a_stepped_curve_has_its_new_value_on_the_date():
    assert curves.steps(
        np.array([1999.9, 2000, 2005]), 1.0, [(2000, 2.0), (2005, 3.0)]
    ).tolist() == [1, 2, 3]


def solver(stepping, precision=DOUBLE, model=None):
    model = model or OneGroup(None)
    series = [Series("plhiv", frozenset([ADULTS])), Series("deaths", frozenset([ADULTS]))]
    build = Build(model, model.parameter_names, series, precision, with_dials=False)
    return Solver(build, 0, {}, {"seed": (0, 1)}, lambda started: stepping)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [
        ("RK4", 4),
        ("STABILISED3", 2),
        ("STABILISED3_LONG", 2),
        ("STABILISED2", 2),
        ("MIDPOINT", 2),
        ("EULER", 1),
    ],
)
def test_each_scheme_converges_at_its_order(scheme, order):
    errors = []
    for steps in (16, 32):
        one = solver(schemes.Stepping(steps, getattr(schemes, scheme)))
        found = one.advance(one.start(np.array([[1, 0.01, 0.9, 0.1]])), [7])[0, 0, 0]
        errors.append(abs(found - logistic(0.9, 7)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("scheme", "reach"),
    [("RK4", 2.78), ("STABILISED3", 5.6), ("STABILISED3_LONG", 9.5), ("STABILISED2", 5.4)],
)
def test_each_scheme_is_stable_as_far_as_it_says(scheme, reach):
    one = solver(schemes.Stepping(2, getattr(schemes, scheme)))
    decays = np.array([[1, 0.5, 0, 2 * rate] for rate in np.linspace(0.1, reach, 50)])
    assert np.abs(one.advance(one.start(decays), [20])[0, 0]).max() < 0.5


def test_a_reading_between_steps_is_exact_and_changes_nothing():
    one, draw = solver(schemes.Stepping(24)), np.array([[1, 0.01, 0.5, 0.1]])
    plain = one.advance(one.start(draw), [0, 10])
    with_more = one.advance(one.start(draw), [0, 3.14, 3.15, 10])
    assert with_more[1:3, 0, 0] == pytest.approx(logistic(0.5, np.array([3.14, 3.15])), rel=1e-8)
    assert (with_more[[0, -1]] == plain).all()


class SeededLater(OneGroup):
    """`seed` holds the date, on which 1% are infected."""

    seeding_date = "seed"

    def initial(self, p):
        return {"S": p.size}

    def seed(self, now):
        return {"S": 0.99 * now.state["S"], "I": 0.01 * now.state["S"]}


def test_each_draw_is_seeded_on_its_own_date():
    dates = np.array([0, 0.013, 0.25, 0.2501, 0.77, 1])
    one = solver(schemes.Stepping(4), model=SeededLater(None))
    found = one.advance(one.start(np.array([[1, date, 0.5, 0.1] for date in dates])), [10])
    assert found[0, 0] == pytest.approx(logistic(0.5, 10 - dates), rel=1e-5)


@given(st.lists(st.booleans(), min_size=1, max_size=70).filter(any), st.integers(1, 3))
def test_repacking_and_threads_change_no_draw(kept, thread_count):
    kept = np.array(kept)
    draws = np.array([[1, 0.01, beta, 0.1] for beta in np.linspace(0.2, 0.9, len(kept))])
    whole = SINGLE_SOLVER.advance(SINGLE_SOLVER.start(draws), [9])
    with threads.using(thread_count):
        batch = SINGLE_SOLVER.start(draws)
        SINGLE_SOLVER.advance(batch, [4])
        batch.keep(kept)
        assert (SINGLE_SOLVER.advance(batch, [9]) == whole[..., kept]).all()


SINGLE_SOLVER = solver(schemes.Stepping(4, schemes.STABILISED2), SINGLE)


def test_the_cache_sees_edits_to_helpers_and_survives_damage(sis, tmp_path):
    write("helper.py", "def strength():\n    return 1.0\n")
    source = (ROOT / "docs" / "example" / "one_group.py").read_text()
    write(
        "one_group.py",
        "import helper\n" + source.replace("now.p.beta,", "now.p.beta * helper.strength(),"),
    )
    write("draws.csv", "draw,beta\n0,0.3\n")
    environment = os.environ | {
        "HIVMOD_CACHE": str(tmp_path / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }

    def prevalence():
        arguments = ["simulate", str(sis), "--parameters", "draws.csv", "--out", "out.csv"]
        subprocess.run([*COMMAND, *arguments], env=environment, check=True)
        return (
            pd.read_csv("out.csv")
            .query("indicator == 'prevalence' and year == 2000")["value"]
            .item()
        )

    assert prevalence() == pytest.approx(logistic(0.3, 10))
    edit("helper.py", "1.0", "2.0")
    assert prevalence() == pytest.approx(logistic(0.6, 10))
    for path in (tmp_path / "cache").rglob("*.*"):
        path.write_bytes(path.read_bytes()[:40])
    assert prevalence() == pytest.approx(logistic(0.6, 10))


def test_a_cached_layout_spares_recording_but_follows_the_data_and_the_series(monkeypatch):
    def readings(name="dakar", quantities=("plhiv",)):
        setting = load_setting(name)
        everyone = setting.model.cells("all", setting.model.all_ages)
        found = solver_for(setting, [Series(x, everyone) for x in quantities], Purpose.CHECK)
        parameters = parameter_array(setting, reference_parameters("dakar"))
        return found.advance(found.start(parameters), [2010])[0]

    first, recorded = readings(), []
    record = program.Recording
    monkeypatch.setattr(program, "Recording", lambda *x: recorded.append(x) or record(*x))
    np.testing.assert_array_equal(readings(), first)
    assert not recorded
    np.testing.assert_allclose(readings(quantities=("deaths", "plhiv"))[1], first[0])
    write("edited.toml", 'extends = "dakar"\n[data]\nyears_in_model = 30\n')
    assert not np.allclose(readings("edited.toml"), first)


def _add_rows(source, times, target):
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            for k in range(source.shape[2]):
                target[k, i] += times * source[i, j, k]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_compiled_loop_sees_each_array_as_numpy_does(order, dtype):
    source = np.arange(24, dtype=dtype).reshape(2, 3, 4).copy(order)
    whole = np.ones((4, 4), dtype)
    compiled(_add_rows)(source, -3, whole[:, ::2])
    assert (whole[:, ::2] == 1 - 3 * source.sum(axis=1).T).all()
    assert (whole[:, 1::2] == 1).all()
