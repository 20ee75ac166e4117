"""The same model for each target by itself, with a term for each of its usual neighbours."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.special import stdtr

from vlgpu.backends.protocol import Array
from vlgpu.collective.influence.effects import ridged
from vlgpu.collective.influence.encounters import NOBODY, Encounters, earlier_moves, gram_matrix
from vlgpu.collective.influence.focal import Focal, Plan, in_own_frame
from vlgpu.collective.influence.tracks import Tracks
from vlgpu.engine.fdr import q_values_of
from vlgpu.methods.sizes import NEGLIGIBLE, SAMPLES_IN_TASK, SMALLEST_P
from vlgpu.storage.arrow import nullable, strings, to_arrow

# A target is paired with its most frequent neighbours, up to so many.
MOST_PARTNERS = 8
# Each coefficient needs so many steps.
_STEPS_A_TERM = 4
_PLACE_TERMS, _HEADING_WINDOWS = 3, 3


class Met(NamedTuple):
    """Who was near whom in one trial."""

    tracks: Tracks
    individual: Array  # for each of its series, the number of its name among all trials'
    neighbours: Array  # (real or shifted, sample, neighbour): the other's sample, or NOBODY


class Pairing(NamedTuple):
    trials: list[Met]
    plan: Plan
    surroundings: Array  # (response, column): the pooled fit's coefficients for the wall


class Gains(NamedTuple):
    """For one target, and each version of the recording: the real one, then the shifted ones."""

    sources: Array  # (version, partner), or NOBODY
    steps: Array  # at which each was a neighbour
    gain: Array


def _lag_edges(plan: Plan) -> Array:
    max_lag = plan.lag_edges[-1]
    return np.unique([0, *np.ceil(max_lag / 3.0 ** np.arange(_HEADING_WINDOWS)).astype(int)])


def _samples_of(trial: Met, target: int) -> Array:
    ends = np.append(trial.tracks.begins, len(trial.tracks.places))
    own = [np.arange(ends[n], ends[n + 1]) for n in np.flatnonzero(trial.individual == target)]
    samples = np.concatenate([np.zeros(0, int), *own])
    return samples[(trial.neighbours[:, samples, 0] != NOBODY).any(axis=0)]


def _partners(
    parts: list[tuple[Met, Array]], version: int, terms: int, most: int
) -> tuple[Array, Array]:
    """The most frequent neighbours, and at how many steps. Those too rare to fit are NOBODY."""
    met = []
    for trial, samples in parts:
        others = trial.neighbours[version, samples]
        met.append(trial.individual[trial.tracks.series[others[others != NOBODY]]])
    who, steps = np.unique(np.concatenate(met), return_counts=True)
    chosen = np.argsort(-steps, kind="stable")[:most]
    chosen = chosen[steps[chosen] >= _STEPS_A_TERM * terms]
    padding = 0, most - len(chosen)
    return np.pad(who[chosen], padding, constant_values=NOBODY), np.pad(steps[chosen], padding)


def _partner_terms(trial: Met, focal: Focal, others: Array, partners: Array, plan: Plan) -> Array:
    """(own axis, term and partner, sample): its direction, fading with distance, and its moves."""
    tracks, (axes, _, count) = trial.tracks, focal.frames.shape
    slot_of = np.full(len(trial.individual), NOBODY)
    for slot, partner in enumerate(partners):
        slot_of[trial.individual == partner] = slot
    slots = np.where(others == NOBODY, NOBODY, slot_of[tracks.series[others]])
    met = Encounters.of(tracks, focal, np.where(slots == NOBODY, NOBODY, others))
    apart = met.distance / np.float32(plan.ring_edges[1])
    fading = np.array([np.ones_like(apart), 1 / (1 + apart**2), apart / (1 + apart**2)])
    moves = earlier_moves(tracks, met.other, _lag_edges(plan), plan)
    turned = in_own_frame(moves, focal.frames.take(met.row, axis=2))
    terms = np.concatenate([met.bearing[:, None] * fading, turned], axis=1)
    by_neighbour = np.zeros((axes, terms.shape[1], len(partners) * count), np.float32)
    by_neighbour[..., slot_of[tracks.series[met.other]] * count + met.row] = terms
    return by_neighbour.reshape(axes, -1, count)


def _explained(grams: Array, partners: int, terms: int) -> Array:
    """(version, response, partner): the residual's growth without its terms (equation 24)."""
    inverse = np.linalg.inv(ridged(grams[..., :-1, :-1]))
    coefficients = (inverse @ grams[..., :-1, -1:])[..., 0]
    residual = grams[..., -1, -1] - np.vecdot(coefficients, grams[..., :-1, -1])
    own = np.arange(partners * terms).reshape(terms, partners).T
    theirs, block = coefficients[..., own], inverse[..., own[:, :, None], own[:, None]]
    added = np.vecdot(theirs, np.linalg.solve(block, theirs[..., None])[..., 0])
    return np.asarray(
        added / np.maximum(residual, NEGLIGIBLE * (1 + grams[..., -1, -1]))[..., None]
    )


def gains_of(_: str, pairing: Pairing, target: int) -> Gains | None:
    """None if it has too few steps for even one partner."""
    plan = pairing.plan
    parts = [(trial, _samples_of(trial, target)) for trial in pairing.trials]
    terms, own_terms = _PLACE_TERMS + len(_lag_edges(plan)) - 1, len(plan.own_edges) + 1
    room = (sum(len(samples) for _, samples in parts) // _STEPS_A_TERM - own_terms) // terms
    if room < 1:
        return None
    versions = range(len(pairing.trials[0].neighbours))
    chosen = [_partners(parts, version, terms, min(room, MOST_PARTNERS)) for version in versions]
    sources, steps = np.array(chosen).swapaxes(0, 1)
    most = max(int(np.sum(sources != NOBODY, axis=1).max()), 1)
    sources, steps = sources[:, :most], steps[:, :most]

    size, rows = most * terms + own_terms + 1, 0
    grams = np.zeros((len(versions), 2, size, size))
    for trial, samples in parts:
        for start in range(0, len(samples), SAMPLES_IN_TASK):
            focal = Focal.of(trial.tracks, samples[start : start + SAMPLES_IN_TASK], plan)
            turning, speed = pairing.surroundings.astype(np.float32)
            wall = np.vstack([speed @ focal.surroundings[:1], turning @ focal.surroundings[1:]])
            rows += len(focal.samples)
            for version in versions if len(focal.samples) else ():
                others = trial.neighbours[version, focal.samples]
                by_neighbour = _partner_terms(trial, focal, others, sources[version], plan)
                columns = np.concatenate([by_neighbour, wall[:, None], focal.own], axis=1)
                grams[version] += gram_matrix(columns)
    if rows <= size:
        return None
    return Gains(sources, steps, _explained(grams, most, terms).mean(axis=1))


def _p_values(found: list[Gains]) -> list[Array]:
    """A t test of each log gain against those of the target's shifted copies.

    Each target has its own mean, and all share the spread about it. The logarithm of a statistic
    like chi-square has a thinner upper tail than the normal, which leaves room for bursts.
    """
    logs = [np.log(np.maximum(each.gain, NEGLIGIBLE)) for each in found]
    nulls = [own[1:][each.sources[1:] != NOBODY] for own, each in zip(logs, found, strict=True)]
    squares = sum(np.var(null) * len(null) for null in nulls if len(null))
    freedom = sum(len(null) - 1 for null in nulls if len(null))
    p_values = []
    for own, null in zip(logs, nulls, strict=True):
        if squares and len(null):
            t = (own[0] - null.mean()) / np.sqrt(squares / freedom * (1 + 1 / len(null)))
            p_values.append(np.maximum(stdtr(freedom, -t), SMALLEST_P))
        else:
            p_values.append(np.full(len(own[0]), np.nan))
    return p_values


def pair_tables(found: dict[int, Gains], names: list[str]) -> dict[str, pa.Table]:
    """From the gains of each target that has any."""
    targets = sorted(found)
    each = [found[target] for target in targets]
    source = np.concatenate([np.zeros(0, int), *(own.sources[0] for own in each)])
    target = np.repeat(np.array(targets, int), [own.sources.shape[1] for own in each])
    steps = np.concatenate([np.zeros(0, int), *(own.steps[0] for own in each)])
    gain = np.concatenate([[], *(own.gain[0] for own in each)])
    p_value = np.concatenate([[], *_p_values(each)])
    order = np.lexsort((target, source))
    order = order[source[order] != NOBODY]
    source, target, steps, gain, p_value = (
        c[order] for c in (source, target, steps, gain, p_value)
    )
    known = strings(names)
    pairs = {"source": known.take(to_arrow(source)), "target": known.take(to_arrow(target))}
    pairs |= {"gain": nullable(gain), "p_value": nullable(p_value)}
    pairs |= {"q_value": nullable(q_values_of(p_value)), "steps": to_arrow(steps)}

    given, taken = (np.bincount(end, gain, len(names)) for end in (source, target))
    is_paired = np.isin(np.arange(len(names)), [source, target])
    individuals = {"individual": known}
    for name, values in ("net_influence", given - taken), ("given", given), ("taken", taken):
        individuals[name] = nullable(np.where(is_paired, values, np.nan))
    by_influence = pa.table(individuals).sort_by([("net_influence", "descending")])
    return {"pairs": pa.table(pairs), "individuals": by_influence}
