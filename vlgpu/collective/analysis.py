"""One stretch of data, the whole or a window: its screen, its links and its leads."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.backends.protocol import Array, Pairs
from vlgpu.collective import individuals
from vlgpu.collective.blocks import Resampling, counted_steps
from vlgpu.collective.hierarchy import Hierarchy
from vlgpu.collective.leads.delays import Moving
from vlgpu.collective.leads.fit import find_leads, halves_agreement
from vlgpu.collective.leads.matches import Matcher, Matches
from vlgpu.collective.links.finding import Links, direct_links, regression_settings
from vlgpu.collective.links.judging import Question
from vlgpu.collective.links.support import links_agreement
from vlgpu.collective.places import place_columns
from vlgpu.collective.route import shared_route
from vlgpu.engine.compute import Compute
from vlgpu.engine.result import ScreenResult
from vlgpu.engine.screen import Screen
from vlgpu.engine.screen_input import ScreenInput
from vlgpu.engine.tiles import Selection
from vlgpu.methods.crowd import Crowd
from vlgpu.methods.prepared import Prepared
from vlgpu.methods.settings import Settings
from vlgpu.panel.overlap import typical_overlap
from vlgpu.panel.panel import Panel
from vlgpu.progress import Progress, stage
from vlgpu.storage.arrow import to_arrow


def quiet(done: int, total: int) -> None:
    pass


class Findings(NamedTuple):
    links: pa.Table  # by the ranks of their ends
    pruned: pa.Table
    individuals: pa.Table  # by rank
    group: dict[str, Any]


def _joined(parts: list[Links]) -> Links:
    links, pruned, pairs, edges, *arrays = zip(*parts, strict=True)
    tables = pa.concat_tables(links), pa.concat_tables(pruned)
    return Links(
        *tables, Pairs.of(*np.hstack(pairs)), Pairs.of(*np.hstack(edges)), *map(np.hstack, arrays)
    )


@dataclass
class Analysis:
    screen_input: ScreenInput
    trial_starts: Array  # on the clock of the screen's input
    settings: Settings
    compute: Compute

    @classmethod
    def of(
        cls, screen_input: ScreenInput, trial_starts: Array, settings: Settings, compute: Compute
    ) -> "Analysis":
        if screen_input.kept is not None:
            before = np.append(0, np.cumsum(screen_input.kept))
            trial_starts = before[np.clip(trial_starts, 0, len(screen_input.kept))]
        return cls(screen_input, trial_starts, settings, compute)

    @property
    def panel(self) -> Panel:
        return self.screen_input.panel

    @functools.cached_property
    def prepared(self) -> Prepared | Crowd:
        return self.screen_input.prepared(
            regression_settings(self.settings), self.compute.host_threads
        )

    @property
    def fault(self) -> Array:
        prepared = self.prepared
        return prepared.facts.fault if isinstance(prepared, Crowd) else prepared.fault

    @functools.cached_property
    def resampling(self) -> Resampling:
        max_lag, steps, starts = self.prepared.settings.max_lag, self.panel.steps, self.trial_starts
        if isinstance(self.prepared, Crowd):  # Each segment is cut into blocks.
            steps, starts = 2 * typical_overlap(self.panel), starts[:1]
            counted = np.arange(steps)
        else:
            counted = counted_steps(self.prepared)
        return Resampling.of(steps, counted, max_lag, starts, self.settings.rng)

    def screen(self, **keeping: Any) -> ScreenResult:
        everyone = Selection.of(self.panel, None, None, None)
        screen = Screen(self.screen_input, self.settings, everyone, self.compute, **keeping)
        return screen.finished_before() or screen.run()

    def _rows_of(self, pairs: Pairs) -> pa.Table:
        names = np.array(self.panel.names, object)
        listed = Selection.of(
            self.panel, list(zip(*names[np.array(pairs)], strict=True)), None, None
        )
        return Screen(self.screen_input, self.settings, listed, self.compute).run().table

    def _matcher(self, band: int | None) -> Matcher:
        seed = self.settings.rng
        return Matcher(self.panel, self.prepared, self.resampling, seed, band, self.compute)

    def over_all_bands(self, each: list[tuple[Links, Matches]]) -> tuple[Links, Matches]:
        if not self.settings.bands:
            return each[0]
        found = _joined([links for links, _ in each])
        varies = np.array(found.links["verdict"].to_pylist(), str) == "variable-lag"
        moving = Moving(found.pairs.take(varies), found.weights[varies])
        with stage("Fitting the leads"):
            return found, self._matcher(None).matches(found.pairs, moving, found.edges)

    def links(
        self, result: ScreenResult, progress: Progress = quiet
    ) -> list[tuple[Links, Matches]]:
        """For each band, or one for the whole spectrum."""
        settings, count = self.settings, len(self.panel)
        possible_leaders = 1 + result.tested_pairs / count if self.screen_input.is_crowd else count
        kinds = settings.traits.aligns, settings.needs.symbols
        questions = (
            Question(*kinds, band, possible_leaders, self.trial_starts)
            for band in (range(len(settings.bands)) if settings.bands else [None])
        )
        with stage("Choosing links", "edges", progress) as report:
            return [
                direct_links(
                    self.panel,
                    result,
                    self.prepared,
                    question,
                    self.compute,
                    report,
                    self._matcher(question.band),
                    self._rows_of,
                )
                for question in questions
            ]

    @stage("Fitting the leads")
    def findings(
        self, found: Links, matches: Matches, more: dict[str, pa.Array] | None = None
    ) -> Findings:
        """`more` holds further columns for the individuals."""
        panel, pairs, leads = self.panel, found.pairs, find_leads(self.prepared, found, matches)
        more = more and more | {"status": individuals.status_column(self.fault, leads)}
        hierarchy = Hierarchy(len(panel), *pairs, found.weights, leads.rank)
        table = individuals.standings(panel, hierarchy, ~np.isnan(leads.lead))
        columns = (more or {}) | individuals.lead_columns(panel, leads)
        for name, column in (columns | place_columns(panel, self.settings.max_lag)).items():
            table = table.append_column(name, column)
        table = table.sort_by("rank")
        by_lead = np.argsort(leads.rank)[: np.count_nonzero(~np.isnan(leads.lead))]
        tracks, settings = None if self.screen_input.is_crowd else panel.positions, self.settings
        group = {
            **hierarchy.of_group(),
            "shared_route": shared_route(
                tracks, by_lead, settings.max_lag, settings.alpha, settings.rng
            ),
            "halves_agreement": halves_agreement(leads.in_halves),
            "links_agreement": links_agreement(found.in_halves) if pairs.size else None,
        }
        links = found.links
        for name, column in individuals.interval_columns("trail", leads.trails, panel).items():
            links = links.append_column(name, column)
        order = np.lexsort((leads.rank[pairs.target], leads.rank[pairs.source]))
        return Findings(links.take(to_arrow(order)), found.pruned, table, group)
