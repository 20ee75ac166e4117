"""Which pairs' delays mean anything. Two smooth strangers always match best at some delay."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective.blocks import Resampling
from vlgpu.collective.leads.curves import has_headings
from vlgpu.collective.leads.delays import Delays, Moving, pair_keys
from vlgpu.collective.leads.partners import Request, content_of, delays_of
from vlgpu.collective.links import rules
from vlgpu.collective.links.precedence import threshold
from vlgpu.engine.compute import Compute
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.inference.lag import VISIBLE
from vlgpu.methods.prepared import Prepared
from vlgpu.panel.panel import Panel

# A centroid over whole lags is off by about this many steps, however long the recording.
RESOLUTION = 0.05
# A delay's versions are of the whole recording, of its two halves, and then of the resamples.
WHOLE, HALVES, RESAMPLES = 0, (1, 2), slice(3, None)


def _any_delays(pairs: Pairs, content: Array, resamples: int, seed: int) -> Array:
    """(pair, resample), from -1 to 1. The draws go by content, and not by the order of series."""
    lots = np.random.default_rng(seed).random((len(content), resamples), np.float32)
    lots = lots[content.argsort(kind="stable").argsort()]
    return np.asarray((lots[pairs.source] - lots[pairs.target] + 0.5) % 1 * 2 - 1)


class Matches(NamedTuple):
    delays: Delays  # in the resamples, a pair that does not match may have any
    resampling: Resampling
    individuals: int

    def trails(self, pairs: Pairs) -> tuple[Array, Array]:
        """Each pair's delay, and its standard error."""
        versions = self.delays.of(pairs, self.individuals)
        deviations = self.resampling.deviations(versions[:, RESAMPLES], versions[:, WHOLE])
        return versions[:, WHOLE], standard_errors(deviations)

    def only_together(self, pairs: Pairs, strength: Array, alpha: float) -> Array:
        """Links that their likeness at lag 0 could explain, if the source is not surely earlier.

        Under a shared drift or level, each series helps to see through the others' noise.
        """
        match, rows = self.delays.match, self.delays.places(pairs, self.individuals)[0]
        at_lag_0 = match.at_lag_0[rows]
        peaks_at_0 = at_lag_0 > rules.AS_HIGH * match.peak[rows]
        are_alike = (at_lag_0 > VISIBLE) | (peaks_at_0 & (at_lag_0**2 > strength))
        trail, error = self.trails(pairs.take(are_alike))
        p_values = 2 * stdtr(self.resampling.freedom, -np.maximum(trail, 0) / error)
        # Two who share few blocks have a wide error, even where the delay halves their mismatch.
        is_plain = (trail > 0) & (2 * (1 - match.peak[rows]) < 1 - at_lag_0)[are_alike]
        are_alike[are_alike] = ~is_plain & (p_values > threshold(p_values, alpha))
        return np.asarray(are_alike)


def standard_errors(deviations: Array) -> Array:
    return np.asarray(np.sqrt(np.sum(deviations**2, axis=1) + RESOLUTION**2))


class Matcher(NamedTuple):
    panel: Panel
    prepared: Prepared | Crowd
    resampling: Resampling
    seed: int
    band: int | None
    compute: Compute

    def _delays(self, request: Request) -> Delays:
        def typical_peak(delays: Delays) -> float:
            rows = delays.places(request.links, len(self.panel))[0]
            return float(np.median(delays.match.peak[rows]))

        delays = delays_of(self.panel, self.prepared, request, self.compute)
        # On a straight road, headings hold only noise.
        if has_headings(self.panel) and request.links.size and typical_peak(delays) < VISIBLE / 2:
            request = request._replace(by_heading=False)
            with_speed = delays_of(self.panel, self.prepared, request, self.compute)
            return with_speed if typical_peak(with_speed) > VISIBLE else delays
        return delays

    def matches(self, links: Pairs, moving: Moving, edges: Pairs) -> Matches:
        """Of all that the leads need, and of `links`."""
        settings, count, blocks = self.prepared.settings, len(self.panel), self.resampling.blocks
        versions = np.vstack([blocks.whole_and_halves, self.resampling.weights])
        delays = self._delays(Request(links, moving, blocks, versions, self.band, self.seed))
        # An edge shows that two are related, so it is enough that they beat most of their copies.
        either_way = np.append(pair_keys(*edges, count), pair_keys(*edges.swapped(), count))
        is_edge = np.isin(pair_keys(*delays.pairs, count), either_way)
        p_values = delays.match.p_of_peak
        beats_copies = p_values <= threshold(p_values, settings.alpha)
        rows = np.flatnonzero(~beats_copies & ~(is_edge & (p_values < 0.5)))
        content, resamples = content_of(self.prepared), len(self.resampling.weights)
        anything = _any_delays(delays.pairs.take(rows), content, resamples, self.seed)
        delays.delay[rows, RESAMPLES] = settings.max_lag * anything
        return Matches(delays, self.resampling, count)
