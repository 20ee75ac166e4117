"""From the sums of each block of time to effects, less their controls, with intervals."""

import itertools
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.special import stdtrit

from vlgpu.backends.protocol import Array
from vlgpu.collective.claims import ERROR_RATE
from vlgpu.collective.influence.encounters import (
    CELLS,
    IN_SECTOR,
    RESPONSES,
    RINGS,
    RULES,
    SECTORS,
    WEDGES,
    Columns,
)
from vlgpu.collective.influence.focal import Plan
from vlgpu.methods.sizes import NEGLIGIBLE
from vlgpu.storage.arrow import nullable

_OF_RING = np.tile(np.eye(RINGS, dtype=bool), WEDGES)
_IN_RING = (IN_SECTOR[:, None] & _OF_RING).reshape(-1, CELLS)
# The sums are of single precision, so columns that agree to this are taken to be the same.
_RIDGE = 1e-6

Labels = list[dict[str, Any]]


def ridged(grams: Array) -> Array:
    """Invertible, also where a column is empty or repeats others."""
    diagonal = grams.diagonal(0, -2, -1)
    extra = _RIDGE * diagonal + NEGLIGIBLE * (1 + diagonal.max(axis=-1, keepdims=True))
    return np.asarray(grams + extra[..., None] * np.eye(grams.shape[-1]))


def _solved(grams: Array, mixing: Array) -> Array:
    """The last column on the terms. Each row of `mixing` is a term, as a sum of columns."""
    return np.asarray(np.linalg.solve(ridged(mixing @ grams @ mixing.T), mixing @ grams[..., -1:]))


class Model:
    """One regression, seen at several resolutions of space or of lag.

    `grams` is (real or control, block, response, column, column).
    """

    def __init__(self, grams: Array, plan: Plan) -> None:
        where, each = Columns.of(plan), np.eye(grams.shape[-1])
        self.grams, self.headings, self.places = grams, each[where.headings], each[where.places]
        self.lags, self.own = each[where.lags], each[where.counterpart.start : -1]
        self.attraction = np.vstack([_IN_RING @ self.places, each[where.fading]])
        self.first_surrounding = where.presence.stop - where.counterpart.start
        # Beside these differences, a sector's mean over the lags has the sum of the lags' effects.
        by_sector = self.lags.reshape(len(SECTORS), plan.windows, -1)
        self.lag_shape = np.diff(by_sector, axis=1).reshape(-1, len(each))

    def effects(self, terms: Array, *others: Array) -> Array:
        """(real or control, version, response, term): all the blocks, then without each in turn."""
        diagonal = np.einsum("tc,brcd,td->brt", terms, self.grams[0], terms, optimize=True)
        # A jackknife needs somebody there in several blocks.
        is_occupied = np.count_nonzero(diagonal, axis=0) > 2
        whole = self.grams.sum(axis=1, keepdims=True)
        versions = np.concatenate([whole, whole - self.grams], axis=1)
        found = _solved(versions, np.vstack([terms, *others, self.own]))[..., : len(terms), 0]
        return np.where(is_occupied, found, np.nan)

    def of_rule(self, rule: str, groups: Array) -> Array:
        """For each group of cells."""
        if rule == "alignment":
            return self.effects(groups @ self.headings, self.lag_shape, self.attraction)
        return self.effects(groups @ self.places, self.lags)

    def of_surroundings(self, count: int) -> Array:
        """(response, column): the coefficients of the wall and the compass."""
        terms = np.vstack([self.own, self.lags, self.attraction])
        found = _solved(self.grams[0].sum(axis=0), terms)[..., 0]
        return found[:, self.first_surrounding :][:, :count]


def _table(coefficients: Array, labels: Labels) -> pa.Table:
    """With a jackknife's t interval."""
    real, control = coefficients.reshape(2, coefficients.shape[1], -1)
    effects, blocks = real - control, len(real) - 1
    error = np.sqrt((blocks - 1) * effects[1:].var(axis=0))
    margin = stdtrit(blocks - 1, 1 - ERROR_RATE / 2) * error
    table = pa.Table.from_pylist([{"response": r} | each for r in RESPONSES for each in labels])
    columns = {"effect": effects[0], "effect_low": effects[0] - margin}
    columns |= {"effect_high": effects[0] + margin, "control": control[0]}
    for name, values in columns.items():
        table = table.append_column(name, nullable(values.round(5)))
    return table


def _crossed(outer: Labels, inner: Labels) -> Labels:
    return [one | other for one in outer for other in inner]


def effect_tables(
    model: Model, plan: Plan, furthest: float, step: float | None
) -> dict[str, pa.Table]:
    sectors: Labels = [{"sector": name} for name in SECTORS]
    bounds = itertools.pairwise([0.0, *plan.ring_edges.tolist(), furthest])
    rings = [{"distance_low": low, "distance_high": high} for low, high in bounds]
    angles = itertools.pairwise(np.linspace(0, 360, WEDGES + 1).tolist())
    wedges = [{"angle_low": low, "angle_high": high} for low, high in angles]
    edges = itertools.pairwise(plan.lag_edges.tolist())
    lags: Labels = [{"lag_low": low + 1, "lag_high": high} for low, high in edges]
    if step:
        lags = [each | {f"{end}_seconds": each[end] * step for end in each} for each in lags]

    by_sector = [model.of_rule(rule, IN_SECTOR) for rule in RULES]
    tables = {
        "rules": _table(
            np.concatenate(by_sector, axis=-1), _crossed([{"rule": r} for r in RULES], sectors)
        ),
        "sectors": _table(by_sector[0], sectors),
        "contrasts": _table(by_sector[0][..., :1] - by_sector[0][..., 2:], [{}]),
        "lags": _table(model.effects(model.lags, model.attraction), _crossed(sectors, lags)),
    }
    for rule, prefix in zip(RULES, ("", "attraction_"), strict=True):
        tables[f"{prefix}rings"] = _table(model.of_rule(rule, _IN_RING), _crossed(sectors, rings))
        tables[f"{prefix}cells"] = _table(
            model.of_rule(rule, np.eye(CELLS)), _crossed(wedges, rings)
        )
    return tables
