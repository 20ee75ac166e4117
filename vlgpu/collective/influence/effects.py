"""From the sums of each block of time to effects, less their controls, with intervals."""

import itertools
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from vlgpu.backends.protocol import Array
from vlgpu.collective.influence.encounters import (
    RESPONSES,
    RINGS,
    SECTOR_OF_WEDGE,
    SECTORS,
    WEDGES,
    Plan,
)
from vlgpu.engine.arrow import nullable
from vlgpu.methods.sizes import NEGLIGIBLE

_CELLS = WEDGES * RINGS


def _coefficients(grams: Array, terms: Array, plan: Plan) -> Array:
    """(real or control, version, response, term), given the focal one's own past.

    `grams` is (real or control, block, response, column, column), and a term is a sum of columns.
    The versions are the whole recording, and then that without each block in turn.
    """
    size, count = grams.shape[-1], len(terms)
    own = np.eye(size)[_CELLS + len(SECTORS) * plan.windows :]
    mixing = np.vstack([np.pad(terms, [(0, 0), (0, size - terms.shape[1])]), own])
    grams = mixing @ grams @ mixing.T
    # A jackknife needs somebody there in several blocks.
    occupied = np.count_nonzero(grams[0].diagonal(0, 2, 3)[..., :count], axis=0) > 2
    whole = grams.sum(axis=1, keepdims=True)
    grams = np.concatenate([whole, whole - grams], axis=1)
    inverses = np.linalg.pinv(grams[..., :-1, :-1], rcond=100 * NEGLIGIBLE, hermitian=True)
    found = (inverses @ grams[..., :-1, -1:])[..., :count, 0]
    return np.where(occupied, found, np.nan)


def _table(coefficients: Array, labels: list[dict[str, Any]]) -> pa.Table:
    """With a jackknife's t interval."""
    real, control = coefficients.reshape(2, coefficients.shape[1], -1)
    effects, blocks = real - control, len(real) - 1
    margin = stdtrit(blocks - 1, 0.975) * np.sqrt((blocks - 1) * effects[1:].var(axis=0))
    table = pa.Table.from_pylist([{"response": r} | each for r in RESPONSES for each in labels])
    columns = {"effect": effects[0], "effect_low": effects[0] - margin}
    columns |= {"effect_high": effects[0] + margin, "control": control[0]}
    for name, values in columns.items():
        # The sums are of single precision.
        table = table.append_column(name, nullable(values.round(5)))
    return table


def effect_tables(
    grams: Array, plan: Plan, furthest: float, step: float | None
) -> dict[str, pa.Table]:
    wedge, ring = np.divmod(np.arange(_CELLS), RINGS)
    in_sector = SECTOR_OF_WEDGE[wedge] == np.arange(len(SECTORS))[:, None]
    in_ring = (in_sector[:, None] & (ring == np.arange(RINGS)[:, None])).reshape(-1, _CELLS)
    by_lag = np.eye(_CELLS + len(SECTORS) * plan.windows)[_CELLS:]

    sectors = [{"sector": name} for name in SECTORS]
    bounds = itertools.pairwise([0.0, *plan.ring_edges.tolist(), furthest])
    rings = [{"distance_low": low, "distance_high": high} for low, high in bounds]
    angles = itertools.pairwise(np.linspace(0, 360, WEDGES + 1).tolist())
    wedges = [{"angle_low": low, "angle_high": high} for low, high in angles]
    edges = itertools.pairwise(plan.lag_edges.tolist())
    lags: list[dict[str, Any]] = [{"lag_low": low + 1, "lag_high": high} for low, high in edges]
    if step:
        lags = [each | {f"{end}_seconds": each[end] * step for end in each} for each in lags]

    def crossed(outer: list[Any], inner: list[Any]) -> list[dict[str, Any]]:
        return [one | other for one in outer for other in inner]

    of_sectors = _coefficients(grams, in_sector, plan)
    return {
        "sectors": _table(of_sectors, sectors),
        "contrasts": _table(of_sectors[..., :1] - of_sectors[..., 2:], [{}]),
        "rings": _table(_coefficients(grams, in_ring, plan), crossed(sectors, rings)),
        "lags": _table(_coefficients(grams, by_lag, plan), crossed(sectors, lags)),
        "cells": _table(_coefficients(grams, np.eye(_CELLS), plan), crossed(wedges, rings)),
    }
