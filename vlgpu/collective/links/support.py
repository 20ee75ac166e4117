"""How often a link with this evidence, found in one half of the recording, recurs in the other."""

import numpy as np
from scipy.special import expit

from vlgpu.backends.protocol import Array
from vlgpu.collective.links import rules
from vlgpu.methods.logistic import logistic_fit
from vlgpu.methods.sizes import SMALLEST_P


def _score(evidence: Array) -> Array:
    """Evidence as a normal score, whose variance between steady recordings is 1."""
    return np.asarray(np.sqrt(2 * (np.maximum(evidence, 0) + rules.USUAL_SEARCH)))


def _chance(evidence: Array, recurred: Array, wanted: Array) -> Array:
    """A logistic regression on the log of the evidence, taken at `wanted` (equation 13).

    A few links cannot fix a slope, so its prior is that the odds grow as the evidence does. Half an
    imagined failure keeps a few successes from meaning certainty.
    """
    centre = np.log(evidence).mean()
    columns = np.column_stack([np.ones(len(evidence) + 1), np.append(np.log(evidence) - centre, 0)])
    outcomes, weights = np.append(recurred, 0), np.append(np.ones(len(evidence)), 0.5)
    fit = logistic_fit(columns, outcomes, weights, np.array([0, 1]), np.array([1e-3, 1]))
    return np.asarray(expit(fit[0] + max(fit[1], 0) * (np.log(np.maximum(wanted, 1)) - centre)))


def link_support(evidence: Array, chosen: Array, p_values: Array, least_p: float) -> Array:
    """For the whole recording's links. The first two are (whole and halves, edge).

    `p_values` are the screen's, which takes an edge below `least_p`. The halves chose among the
    whole recording's edges, so a link of a half counts only if it would have passed a screen too.
    """
    threshold, minus_log_p = -np.log(least_p), -np.log(np.maximum(p_values, SMALLEST_P))
    minus_log_p[p_values <= SMALLEST_P] = np.inf
    # The regression takes its rows for independent. The screen's p-value does not.
    calibrated = evidence * np.fmin(1, minus_log_p / np.maximum(evidence[0], 1))
    halves = calibrated[1:]
    found = chosen[1:] & (halves >= max(threshold, 1))
    if not found.any():
        return np.zeros(chosen[0].sum())
    # A whole recording would have what a half only just lacks, as far as the group is steady.
    difference = np.diff(_score(evidence[1:, chosen.any(axis=0)]), axis=0)
    steadiness = (2 / max(np.mean(difference**2), 2)) ** 2
    too_short = (2 * halves >= threshold) & (evidence[1:] < 2 * threshold + rules.USUAL_SEARCH)
    recurs = np.where(found, 1, steadiness * too_short)[::-1]
    return _chance(halves[found], recurs[found], calibrated[0, chosen[0]])


def links_agreement(in_halves: Array) -> float:
    """From (2, edge): the F1 score of one half's links against the other's."""
    return float(2 * in_halves.all(axis=0).sum() / max(in_halves.sum(), 1))
