"""The paper's decision rules, and its Algorithm 1: a variable lag, a fixed lag or none."""

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.methods.paper.regression import Columns
from vlgpu.methods.settings import Settings

VERDICTS = ("none", "fixed-lag", "variable-lag")
NONE, FIXED, VARIABLE = range(3)


def passes(columns: Columns, settings: Settings) -> Array:
    """The paper's criteria. A null statistic says no."""
    if settings.criterion == "te-ratio":
        return columns["ratio"] > 1
    if settings.criterion == "f-test":
        return columns["f_pvalue"] <= settings.alpha
    if settings.criterion == "bic":
        return columns["bic_ratio"] > 0
    return columns["bic_ratio"] >= settings.gamma


def in_sample(aligned: Columns, fixed: Columns, better: Array, settings: Settings) -> Array:
    """Algorithm 1 as published. The aligned fit has seen the target, so it tends to win."""
    if settings.calibrated:
        return np.where(better, VARIABLE, FIXED)
    aligned_passes, fixed_passes = passes(aligned, settings), passes(fixed, settings)
    return np.select(
        [aligned_passes & (better | ~fixed_passes), fixed_passes], [VARIABLE, FIXED], NONE
    )
