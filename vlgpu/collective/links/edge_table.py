"""The screen's edges as a table by target, and as the arrays that the judging takes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vlgpu.backends.protocol import Array
from vlgpu.collective.leads.delays import pair_keys
from vlgpu.collective.links import rules
from vlgpu.collective.links.dense import Web
from vlgpu.collective.links.rounds import Judged
from vlgpu.collective.links.selection import Outcome
from vlgpu.collective.links.tasks import PARTS, Edges
from vlgpu.engine.result import ScreenResult
from vlgpu.panel.panel import Panel
from vlgpu.storage.arrow import nullable, strings, to_arrow


def numbers(table: pa.Table, name: str) -> Array:
    return np.asarray(table[name].cast(pa.float64()).to_numpy())


def best_first(result: ScreenResult, band: str | None) -> pa.Table:
    table = result.edges
    table = table if band is None else table.filter(pc.equal(table["band"], band))
    return table.take(pc.sort_indices(table, result.evidence_order))


def by_target(table: pa.Table, panel: Panel) -> tuple[pa.Table, Edges]:
    source, target = (
        pc.index_in(table[end], strings(panel.names)).to_numpy() for end in ("source", "target")
    )
    order = np.argsort(target, kind="stable")
    table = table.take(to_arrow(order))
    varies = pc.equal(table["verdict"], "variable-lag").to_numpy()
    source, target = source[order], target[order]
    lag, z = (np.nan_to_num(numbers(table, name)) for name in ("lag", "z"))
    may_be_reverse = _far_stronger_backwards(source, target, z, len(panel))
    head_start, ahead = panel.head_start(source, target), np.ones((len(source), PARTS), bool)
    return table, Edges(source, target, lag, head_start, varies, may_be_reverse, ahead)


def _far_stronger_backwards(source: Array, target: Array, z: Array, individuals: int) -> Array:
    source, target = source.astype(np.int64), target.astype(np.int64)
    keys = source * individuals + target, target * individuals + source
    _, one, opposite = np.intersect1d(*keys, assume_unique=True, return_indices=True)
    weaker = np.zeros(len(source), bool)
    weaker[one] = z[opposite] > rules.FAR_STRONGER * z[one]
    return weaker


def with_web(
    web: Web, table: pa.Table, edges: Edges, parts: list[Judged], rows: pa.Table, panel: Panel
) -> tuple[pa.Table, Edges, list[Judged]]:
    """The web's links in place of the others. `rows` describe those that are no edge."""
    rows = rows.set_column(
        rows.column_names.index("q_value"), "q_value", nullable(np.full(len(rows), np.nan))
    )
    table, new = by_target(pa.concat_tables([table, rows.cast(table.schema)]), panel)
    keys = pair_keys(new.source, new.target, len(panel))
    was_edge = np.isin(keys, pair_keys(edges.source, edges.target, len(panel)))
    _, here, there = np.intersect1d(keys, pair_keys(*web.pairs, len(panel)), return_indices=True)
    chosen = []
    for part, evidence, strength in zip(parts, web.evidence, web.strength, strict=True):
        judged = Judged.so_far(np.full(len(keys), Outcome.EXPLAINED, np.int8))
        judged.outcome[was_edge] = np.where(
            part.outcome == Outcome.LINK, Outcome.EXPLAINED, part.outcome
        )
        judged.outcome[here[evidence[there] > 0]] = Outcome.LINK
        judged.evidence[here], judged.strength[here] = evidence[there], strength[there]
        judged.precedes[:] = True
        chosen.append(judged)
    # The test of the pair alone has not seen these, so it cannot place them either.
    signed_lag = np.zeros(len(keys))
    signed_lag[here] = web.signed_lag[there]
    placed = {"lag": np.abs(signed_lag), "sign": np.sign(signed_lag)}
    placed |= {
        "lag_seconds": np.abs(signed_lag) * (panel.step or np.nan),
        "verdict": np.full(len(keys), "fixed-lag"),
    }
    for name in set(placed) & set(table.column_names):
        values = pa.array(placed[name], from_pandas=True).cast(table[name].type)
        table = table.set_column(
            table.column_names.index(name), name, pc.if_else(was_edge, table[name], values)
        )
    return table, new, chosen
