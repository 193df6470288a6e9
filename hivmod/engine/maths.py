"""Functions for equations. Each takes floats, arrays or lanes."""

from collections.abc import Callable, Iterable

import numpy as np

from hivmod.engine.lanes import PLAIN, Lanes, Number, is_constant, varies

# Far below one person, and its reciprocal is far from overflow in single precision.
TINY = 1e-12


def _apply(op: str, plain: Callable[..., Number], *operands: Number) -> Number:
    for operand in operands:
        if isinstance(operand, Lanes):
            return operand.graph.record(op, *operands)
    result = plain(*operands)
    return result if np.ndim(result) else float(result)


def exp(x: Number) -> Number:
    return _apply("exp", np.exp, x)


def expm1(x: Number) -> Number:
    """exp(x) − 1, accurate for small x."""
    return _apply("expm1", np.expm1, x)


def log(x: Number) -> Number:
    return _apply("log", np.log, x)


def log1p(x: Number) -> Number:
    """log(1 + x), accurate for small x."""
    return _apply("log1p", np.log1p, x)


def sqrt(x: Number) -> Number:
    return _apply("sqrt", np.sqrt, x)


def power(base: Number, exponent: Number) -> Number:
    """base ** exponent for a size or a rate, which is never negative; 0 where the base is 0."""
    if is_constant(base, 0):
        return 0.0
    if is_constant(exponent, 0.5):
        return sqrt(maximum(base, 0.0))
    return if_below(base, TINY, 0.0, exp(exponent * log(maximum(base, TINY))))


def if_below(x: Number, limit: Number, then: Number, otherwise: Number) -> Number:
    """`then` where x < limit, else `otherwise`."""
    if isinstance(x, PLAIN) and isinstance(limit, PLAIN):
        return then if x < limit else otherwise
    if then is otherwise or (is_constant(then, 0) and is_constant(otherwise, 0)):
        return then
    return _apply("if_below", lambda a, b, c, d: np.where(a < b, c, d), x, limit, then, otherwise)


def minimum(x: Number, limit: Number) -> Number:
    """The smaller; a NaN in x stays NaN."""
    return if_below(limit, x, limit, x)


def maximum(x: Number, limit: Number) -> Number:
    """The larger; a NaN in x stays NaN."""
    return if_below(x, limit, limit, x)


def clip(x: Number, low: Number, high: Number) -> Number:
    return minimum(maximum(x, low), high)


def per(amount: Number, people: Number) -> Number:
    """amount / people, finite even if a group is empty."""
    return amount * (1.0 / maximum(people, TINY))


def total(terms: Iterable[Number]) -> Number:
    """The sum, slowest-changing terms first, so that their subtotal is computed less often."""
    ordered = sorted((term for term in terms if not is_constant(term, 0)), key=varies)
    # Short chains let the processor work on several at once, and round less.
    while len(ordered) > 8:
        ordered = [sum(ordered[i : i + 8]) for i in range(0, len(ordered), 8)]
    return sum(ordered, 0.0)
