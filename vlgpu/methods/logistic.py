"""Logistic regression with a normal prior, for a few coefficients."""

import numpy as np
from scipy.special import expit

from vlgpu.backends.protocol import Array

# Newton's method needs under ten once it is near, and each step before that moves by up to 1.
_STEPS = 40


def logistic_fit(
    columns: Array, outcomes: Array, weights: Array, prior: Array, precision: Array
) -> Array:
    """The likeliest coefficients. `prior` and `precision` have a number for each."""
    fit = np.zeros(len(prior))
    for _ in range(_STEPS):
        chance = expit(columns @ fit)
        gradient = columns.T @ (weights * (outcomes - chance)) - precision * (fit - prior)
        curvature = columns.T * (weights * chance * (1 - chance)) @ columns + np.diag(precision)
        step = np.linalg.solve(curvature, gradient)
        fit += step / max(np.abs(step).max(), 1)
    return fit
