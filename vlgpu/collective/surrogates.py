"""The same test on the user's own series, shifted so that none can have influenced another."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.analysis import Analysis
from vlgpu.collective.claims import flags_too_many
from vlgpu.collective.links.finding import regression_settings
from vlgpu.engine.compute import Compute
from vlgpu.engine.job import Job, Work, every_row
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.inference.prediction import p_of
from vlgpu.methods.nearness import meetings_of
from vlgpu.methods.prepared import Loaded, Prepared, fewest_shared_steps, prepare
from vlgpu.methods.rows import Wanted
from vlgpu.methods.settings import Settings
from vlgpu.methods.sizes import TASKS_A_THREAD
from vlgpu.methods.status import Status
from vlgpu.panel.panel import Panel
from vlgpu.progress import counting, stage

# Up to 552 pairs tell a rate of 5% from one of 8%. A small group is taken several times over.
_FEWEST_SERIES, _MOST_SERIES = 12, 24
# Where distance counts, each series has only a few partners.
_MOST_NEARBY_SERIES = 80
# Two shifts must differ by this many times max_lag, which a true influence has left behind.
_APART = 3
_STAGE = "Checking the test on shifted series"
# A task holds whole registers of pairs.
_LANES = 16

# The shifted series, and which of their pairs are far enough apart in time.
_Shifted = tuple[Prepared, Array]


class Check(NamedTuple):
    flagged: int
    pairs: int

    @property
    def rate(self) -> float | None:
        return self.flagged / self.pairs if self.pairs else None

    def fails(self, alpha: float) -> bool:
        return flags_too_many(self.flagged, self.pairs, alpha)

    def notices(self, alpha: float) -> list[str]:
        if not self.fails(alpha):
            return []
        return [
            f"Warning: the test flags {self.rate:.0%} of {self.pairs:,} pairs of these series when "
            f"they are shifted against each other in time, where {100 * alpha:g}% is allowed. Some "
            "links may be false. Look for a shared rhythm or stimulus. If it was recorded, "
            "condition on it with --given; for a daily one, --given 'time of day'."
        ]


def _sample(prepared: Prepared, fewest: int, rng: np.random.Generator) -> Array:
    """Rows, picked by their content and not by their order. Where distance counts, they meet."""
    sound = np.flatnonzero(prepared.fault == Status.OK)
    order = rng.permutation(sound[np.argsort(prepared.fingerprint[sound], kind="stable")])
    if not (nearness := prepared.nearness):
        return np.resize(order, np.clip(len(order), fewest, _MOST_SERIES) * bool(len(order)))
    source, target = np.divmod(nearness.keys, prepared.count)
    chosen: dict[int, None] = {}
    for row in order[:_MOST_NEARBY_SERIES].tolist():
        met = np.flatnonzero(target == row)
        closest = source[met[np.argsort(-nearness.counts[met], kind="stable")[:5]]]
        chosen |= dict.fromkeys([row, *closest.tolist()] if len(met) else [])
    return np.array(list(chosen)[:_MOST_NEARBY_SERIES], int)


def _shifts_in_time(count: int, steps: int, settings: Settings) -> tuple[Array, Array]:
    """Each series' shift, and which of them are far enough apart.

    Even shifts would give a small group's repeated pairs the same difference, and so the same test.
    """
    draws, max_lag = (
        np.random.default_rng(settings.rng).integers(steps, size=count),
        settings.max_lag,
    )
    shifts = (draws - draws[0]) % steps
    apart = np.abs(shifts[:, None] - shifts)
    return shifts, np.minimum(apart, steps - apart) >= min(_APART * max_lag, steps // 3)


def _shifted_in_time(values: Array, shifts: Array, max_lag: int) -> Array:
    shifted = np.stack(
        [np.roll(each, shift, axis=0) for each, shift in zip(values, shifts, strict=True)]
    )
    for each, seam in zip(shifted[1:], shifts[1:], strict=True):
        # Where the end meets the start is a jump. A long gap hides it.
        each[seam : seam + max_lag] = np.nan
    return shifted


def _shifted_between_trials(values: Array, starts: Array, gap: int) -> tuple[Array, Array]:
    """Each series' trials in another order. The time within a trial stays, as a stimulus would."""
    lengths = np.diff(starts, append=values.shape[1] + gap) - gap
    turns = np.arange(len(values)) % len(starts)
    shifted = np.full_like(values, np.nan)
    for row, turn in enumerate(turns):
        others = zip(np.roll(starts, turn), np.roll(lengths, turn), strict=True)
        for start, room, (other, length) in zip(starts, lengths, others, strict=True):
            steps = min(room, length)
            shifted[row, start : start + steps] = values[row, other : other + steps]
    return shifted, turns[:, None] != turns


def _first_of_their_kind(rows: Array, trials: int) -> Array:
    """The same two series, as many trials apart, are the same test."""
    places = np.arange(len(rows))
    kinds = (rows[:, None] * (rows.max() + 1) + rows) * trials + (places[:, None] - places) % trials
    is_first = np.zeros(kinds.shape, bool)
    is_first.flat[np.unique(kinds, return_index=True)[1]] = True
    return is_first


def _prepared_anew(panel: Panel, settings: Settings, whole: Analysis) -> Prepared:
    meetings = meetings_of(panel, settings)
    return prepare(panel, settings, whole.compute.host_threads, meetings and meetings.full())


def _shifted_table(whole: Analysis, prepared: Prepared, rows: Array) -> _Shifted:
    panel, settings, gap = whole.panel, whole.settings, prepared.settings.max_lag
    distinct = rows[:, None] != rows
    # Everyone stays in place, so the same steps count.
    positions = None if panel.positions is None else panel.positions[rows]
    sample = dataclasses.replace(
        panel,
        values=panel.values[rows],
        names=(),
        offsets=(),
        positions=positions,
        places=panel.places and panel.places.take(rows),
    )
    if len(whole.trial_starts) > 1:
        values, apart = _shifted_between_trials(sample.values, whole.trial_starts, gap)
        distinct &= _first_of_their_kind(rows, len(whole.trial_starts))
    else:
        shifts, apart = _shifts_in_time(len(rows), panel.steps, prepared.settings)
        values = _shifted_in_time(sample.values, shifts, gap)
    sample = dataclasses.replace(sample, values=values)
    return _prepared_anew(sample, settings, whole), apart & distinct


def _shifted_crowd(whole: Analysis, crowd: Crowd, rows: Array) -> _Shifted:
    """Tracks from different times, moved so that they all start together."""
    first, stop = (ends[rows] for ends in crowd.panel.spans)
    steps = int(np.median(stop - first))
    moved = dataclasses.replace(crowd.panel.cropped(rows, first, steps), offsets=())
    settings = dataclasses.replace(whole.settings, within=None, neighbours=None)
    apart = np.abs(first[:, None] - first) >= _APART * crowd.settings.max_lag
    return _prepared_anew(moved, settings, whole), apart


def _sample_of_crowd(crowd: Crowd, rng: np.random.Generator) -> Array:
    (first, stop), sound = crowd.panel.spans, np.flatnonzero(crowd.facts.fault == Status.OK)
    return rng.permutation(sound[np.lexsort((stop[sound], first[sound]))])[:_MOST_SERIES]


def _check(loaded: Loaded, _: None, pairs: Pairs) -> Check:
    settings, rows = loaded.settings, every_row(loaded, pairs, Wanted.DECISIONS)
    flagged = rows["p_value"] <= settings.alpha if settings.calibrated else rows["edge"]
    return Check(int(flagged.sum()), int(np.sum(rows["status"] == Status.OK)))


def _check_in_place(loaded: Loaded, sample: tuple[Array, Array], among: Pairs) -> Check:
    """Of the sample's rows and shifts. Only the difference of two shifts matters."""
    (rows, shifts), prepared = sample, loaded.prepared
    pairs = Pairs.of(rows[among.source], rows[among.target])
    later, seen = (shifts[among.source] - shifts[among.target]) % prepared.steps, prepared.observed
    shared = [
        np.count_nonzero(np.roll(seen[source], shift) & seen[target])
        for source, target, shift in zip(*pairs, later, strict=True)
    ]
    tested = np.array(shared) >= fewest_shared_steps(prepared.steps, loaded.settings.max_lag)
    p_values = p_of(loaded.tester.scores(pairs, later), prepared.scales)[tested]
    return Check(int(np.sum(p_values <= loaded.settings.alpha)), len(p_values))


def _can_stay_in_place(whole: Analysis, prepared: Prepared) -> bool:
    """Whether the screen's own series serve. With `during` or trials, a shift needs a new fit."""
    settings = whole.settings
    plain = regression_settings(settings) == settings and not (settings.nearby or settings.bands)
    return plain and prepared.counted is None and len(whole.trial_starts) == 1


def _summed(job: Job, work: Work, apart: Array, compute: Compute) -> Check:
    pairs = Pairs.of(*np.nonzero(apart.T)[::-1])
    size = max(math.ceil(pairs.size / (TASKS_A_THREAD * compute.thread_count)), 1)
    size += -size % _LANES
    tasks = [pairs.take(slice(start, start + size)) for start in range(0, pairs.size, size)]
    checks = [
        check for _, check in counting(_STAGE, "batches", compute.run(job, work, tasks), len(tasks))
    ]
    return Check(sum(each.flagged for each in checks), sum(each.pairs for each in checks))


@stage(_STAGE)
def surrogate_check(whole: Analysis, pooled_over: int = 1) -> Check:
    """A study adds up the checks of so many trials, so each needs fewer pairs."""
    prepared, compute = whole.prepared, whole.compute
    rng = np.random.default_rng(whole.settings.rng)
    if isinstance(prepared, Crowd):
        rows = _sample_of_crowd(prepared, rng)
    else:
        rows = _sample(prepared, math.ceil(_FEWEST_SERIES / math.sqrt(pooled_over)), rng)
    if len(rows) < 2:
        return Check(0, 0)
    if isinstance(prepared, Crowd):
        shifted, apart = _shifted_crowd(whole, prepared, rows)
    elif _can_stay_in_place(whole, prepared):
        shifts, apart = _shifts_in_time(len(rows), prepared.steps, prepared.settings)
        job = Job(prepared.for_scores(), compute.backend, (rows, shifts))
        return _summed(job, _check_in_place, apart & (rows[:, None] != rows), compute)
    else:
        shifted, apart = _shifted_table(whole, prepared, rows)
    return _summed(Job(shifted, compute.backend, None), _check, apart, compute)
