"""One stretch of data, the whole or a window: its screen, its links and its leads."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective import individuals
from vlgpu.collective.blocks import Resampling
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.leads.fit import find_leads
from vlgpu.collective.links import precedence
from vlgpu.collective.links.finding import Links, direct_links, regression_settings
from vlgpu.collective.links.rounds import Shared
from vlgpu.collective.links.support import links_agreement
from vlgpu.collective.trials import steps_with_a_full_past
from vlgpu.data.panel import Panel
from vlgpu.engine.arrow import to_arrow
from vlgpu.engine.compute import Compute
from vlgpu.engine.result import ScreenResult
from vlgpu.engine.screen import Progress, Screen
from vlgpu.engine.tiles import Selection
from vlgpu.methods.nearness import Nearness
from vlgpu.methods.prepared import Prepared, prepare
from vlgpu.methods.series.bands import Band
from vlgpu.methods.settings import Settings


def quiet(done: int, total: int) -> None:
    pass


class Findings(NamedTuple):
    links: pa.Table  # by the ranks of their ends
    pruned: pa.Table
    individuals: pa.Table  # by rank
    group: dict[str, Any]


def joined(parts: list[Links]) -> Links:
    links, pruned, pairs, *arrays = zip(*parts, strict=True)
    tables = pa.concat_tables(links), pa.concat_tables(pruned)
    return Links(*tables, Pairs.of(*np.hstack(pairs)), *map(np.hstack, arrays))


@dataclass
class Analysis:
    panel: Panel
    trial_starts: Array
    settings: Settings
    compute: Compute
    nearness: Nearness | None

    @functools.cached_property
    def prepared(self) -> Prepared:
        settings = regression_settings(self.settings)
        return prepare(self.panel, settings, self.compute.thread_count, self.nearness)

    @functools.cached_property
    def resampling(self) -> Resampling:
        max_lag = self.prepared.settings.max_lag
        return Resampling.of(self.panel.steps, max_lag, self.trial_starts, self.settings.rng)

    @property
    def bands(self) -> dict[str, Band]:
        return dict(zip(self.settings.bands or (), self.prepared.bands, strict=True))

    def screen(self, known_as: Panel | None = None, **keeping: Any) -> ScreenResult:
        """The result, and any checkpoint, carry the fingerprint of `known_as`."""
        panel, settings, nearness = known_as or self.panel, self.settings, self.nearness
        everyone = Selection.of(panel, None, None, None)
        run = Screen(panel, settings, everyone, self.compute, nearness=nearness, **keeping)
        if settings == regression_settings(settings):
            return run.run(self.prepared)
        return run.run(prepare(self.panel, settings, self.compute.thread_count, nearness))

    def links(self, result: ScreenResult, progress: Progress = quiet) -> list[Links]:
        """For each band, or one for the whole spectrum."""
        prepared, settings, found = self.prepared, self.settings, []
        allowed = steps_with_a_full_past(
            prepared.steps, self.trial_starts, prepared.settings.max_lag
        )
        any_edge = result.description["counts"]["edges"] > 0
        filtered = precedence.commonly_filtered(prepared) if any_edge else prepared.values[:1]
        bands: dict[Any, Any] = self.bands or {None: None}
        for name, band in bands.items():
            in_band = band.both_ways(filtered) if band else filtered
            shared = Shared(
                allowed,
                in_band,
                settings.kind.aligns,
                settings.needs.symbols,
                band,
            )
            found.append(
                direct_links(self.panel, result, prepared, shared, self.compute, progress, name)
            )
        return found

    def findings(
        self, found: Links, more: dict[str, pa.Array] | None = None, band: Band | None = None
    ) -> Findings:
        """`more` holds further columns for the individuals."""
        panel, pairs = self.panel, found.pairs
        leads = find_leads(panel, self.prepared, found, self.resampling, self.settings.rng, band)
        hierarchy = Hierarchy(len(panel), *pairs, found.weights, leads.rank)
        table = individuals.standings(panel, hierarchy, ~np.isnan(leads.lead))
        for name, column in ((more or {}) | individuals.lead_columns(panel, leads)).items():
            table = table.append_column(name, column)
        # Being ahead is not leading unless someone follows.
        first = int(leads.rank.argmin())
        ahead_of_all = leads.rank_high[first] == 1
        leader = panel.names[first] if ahead_of_all and first in pairs.source else None
        group = {
            **hierarchy.of_group(),
            "leader": leader,
            "halves_agreement": leads.halves_agreement,
            "links_agreement": links_agreement(found.in_halves) if pairs.size else None,
        }
        links = found.links
        for name, column in individuals.interval_columns("trail", leads.trails, panel).items():
            links = links.append_column(name, column)
        order = np.lexsort((leads.rank[pairs.target], leads.rank[pairs.source]))
        return Findings(links.take(to_arrow(order)), found.pruned, table.sort_by("rank"), group)
