"""What one trial adds to a study's tables."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vlgpu.collective.events.result import Events
from vlgpu.collective.result import Network
from vlgpu.data.advice import without_python
from vlgpu.storage.arrow import nullable, strings

TRIAL_COLUMNS = pa.schema(
    {
        "status": pa.string(),
        "reason": pa.string(),
        "leader": pa.string(),
        "links": pa.int64(),
        "lead_spread": pa.float64(),
        "lead_spread_seconds": pa.float64(),
        "individuals": pa.int64(),
        "steps": pa.int64(),
        "step_seconds": pa.float64(),
        "hierarchy": pa.float64(),
        "centralisation": pa.float64(),
        "halves_agreement": pa.float64(),
        "links_agreement": pa.float64(),
        "surrogate_rate": pa.float64(),
        "surrogate_pairs": pa.int64(),
        "fails_check": pa.bool_(),
        "notes": pa.string(),
        "events": pa.int64(),
        "event_rate": pa.float64(),
        "event_rate_per_second": pa.float64(),
        "event_speed": pa.float64(),
        "event_speed_per_second": pa.float64(),
        "event_margin": pa.float64(),
        "event_margin_seconds": pa.float64(),
    }
)


def _of_events(events: Events | None) -> dict[str, Any]:
    if events is None:
        return {}
    count, speed, step = len(events.events), events.speed(), events.settings["step_seconds"]
    found = {"event_rate": count / max(events.settings["steps"], 1)}
    found |= {"event_speed": speed.estimate} if np.isfinite(speed.high) else {}
    found |= {f"{name}_per_second": value / step for name, value in found.items() if step}
    if count:
        found["event_margin"] = margin = float(np.median(events.events["margin"].to_pylist()))
        found |= {"event_margin_seconds": margin * step} if step else {}
    return found | {"events": count}


def _with_events_begun(individuals: pa.Table, events: Events | None) -> pa.Table:
    rows = {row["individual"]: row for row in events.individuals.to_pylist()} if events else {}
    shares = [
        row["began"] / row["events"] if (row := rows.get(name)) and row["events"] else np.nan
        for name in individuals["individual"].to_pylist()
    ]
    return individuals.append_column("share_begun", nullable(np.array(shares)))


class Rows(NamedTuple):
    trial: dict[str, Any]
    individuals: pa.Table | None = None
    links: pa.Table | None = None

    @classmethod
    def failed(cls, status: str, reason: object) -> "Rows":
        return cls({"status": status, "reason": " ".join(without_python(str(reason)).split())})

    @classmethod
    def of(cls, name: str, net: Network) -> "Rows":
        leads, step = net.individuals["lead"].drop_null().to_pylist(), net.panel.step
        spread = float(np.std(leads, ddof=1)) if len(leads) > 1 else None
        notes = dict.fromkeys([*net.panel.provenance.notices, *net.notices])
        if withdrawn := net.claims.against_links:
            notes[f"The links should not be reported: {withdrawn}."] = None
        trial = net.group | {
            "status": "ok",
            "leader": net.claims.leader,
            "links": len(net.links),
            "lead_spread": spread,
            "lead_spread_seconds": spread * step if step and spread is not None else None,
            "individuals": len(net.individuals),
            "steps": net.screen.description["data"]["shape"][1],
            "step_seconds": step,
            "fails_check": net.fails_check,
            "notes": " ".join(notes) or None,
        }
        trial |= _of_events(net.events)
        tables = _with_events_begun(net.individuals, net.events), net.links
        return cls(
            trial, *(each.add_column(0, "trial", strings([name] * len(each))) for each in tables)
        )


def study_tables(design: pa.Table, rows: list[Rows]) -> dict[str, Any]:
    found = pa.Table.from_pylist([each.trial for each in rows], TRIAL_COLUMNS)
    trials = pa.table(design.columns + found.columns, design.column_names + found.column_names)
    analysed = [each for each in rows if each.individuals is not None]
    return {"trials": trials} | {
        name: pa.concat_tables(
            [getattr(each, name) for each in analysed], promote_options="permissive"
        )
        for name in ("individuals", "links")
    }
