"""`given`: each series without what the drivers' present and past make of it (equation 18).

A series is regressed on its own past and on the drivers. It is then built again from its own past
and the errors alone. All later tests see only that, so no pair costs more.
"""

import dataclasses
from collections import Counter
from typing import NamedTuple

import numpy as np

from vlgpu.backends.protocol import Array
from vlgpu.errors import InputError, counted, listing, notify
from vlgpu.inputs.alongside import annotated
from vlgpu.inputs.drivers import TIME_OF_DAY
from vlgpu.methods.blas import one_blas_thread
from vlgpu.methods.responses import curves_of
from vlgpu.methods.series.gaps import observed_streak
from vlgpu.methods.series.scales import window_means
from vlgpu.methods.series.wild import without_wild_values
from vlgpu.panel.panel import Panel
from vlgpu.panel.sparse import SparsePanel
from vlgpu.progress import stage

# The own past only has to carry a slow response and sharpen the fit. The test fits a longer one.
_LONGEST_ORDER = 6
# Beyond its single lags, a driver's past fades over so many times their number. A mixture of these
# follows any slow response closely, where averages over windows would leave steps behind.
_FADING = np.array([0.125, 0.25, 0.5, 1, 2, 4, 8])
# Enough to follow a change within an hour, as at dawn.
_DAILY_HARMONICS = 12
# With fewer steps than this for each coefficient, little but the drivers' fit would be left.
_ROWS_PER_COLUMN = 2
# A direction with less than this share of the largest variance repeats the other columns.
_DEPENDENT = 1e-10
# So many series show what shape the responses have.
_WITNESSES = 8


class _Design(NamedTuple):
    columns: Array  # (time, column)
    known: Array  # the steps at which the drivers' present and past were all recorded

    @classmethod
    def of(cls, panel: Panel, max_lag: int, drivers: Array) -> "_Design":
        from scipy.signal import lfilter

        steps = np.arange(panel.steps)
        seen, reach = np.asarray(np.isfinite(drivers).all(axis=1)), max_lag + _order_for(max_lag)
        parts = [_daily_waves(panel)] if TIME_OF_DAY in panel.timeline.given else []
        if not drivers.shape[1]:
            return cls(parts[0], seen)
        filled = np.zeros(drivers.T.shape)
        for channel, values in zip(filled, drivers.T, strict=True):
            channel[:] = np.interp(steps, steps[seen], values[seen]) if seen.any() else 0
        lagged = window_means(filled, np.arange(reach + 1))
        parts += [filled.T, lagged.reshape(-1, panel.steps).T]
        for memory in np.exp(-1 / (reach * _FADING)):
            # The second column is what is left of a response that began before the recording.
            parts += [lfilter([1 - memory], [1, -memory], lagged[-1]).T, memory ** steps[:, None]]
        return cls(np.hstack(parts), observed_streak(seen) > reach)


def _order_for(max_lag: int) -> int:
    return min(max(max_lag, 2), _LONGEST_ORDER)


def _daily_waves(panel: Panel) -> Array:
    harmonics = np.arange(1, min(_DAILY_HARMONICS, int(43200 / (panel.step or 1))) + 1)
    turns = np.outer(panel.timeline.local(panel.moments) / 86400 % 1, 2 * np.pi * harmonics)
    return np.hstack([np.cos(turns), np.sin(turns)])


class _Piece(NamedTuple):
    """One individual in one trial."""

    values: Array  # (time, channel): a view, which is changed in place
    design: _Design
    first: int  # its first step on the design's clock

    def on_its_steps(self, array: Array) -> Array:
        return array[self.first : self.first + len(self.values)]


def _centred(rows: Array) -> Array:
    """Each trial has a level of its own."""
    return rows - rows.mean(axis=0) if len(rows) else rows


def _to_basis(columns: Array) -> Array:
    """What turns (row, column) into an orthonormal basis, from the smaller of its two products."""
    wide = columns.shape[1] > len(columns)
    sizes, axes = np.linalg.eigh(columns @ columns.T if wide else columns.T @ columns)
    kept = sizes > _DEPENDENT * sizes.max(initial=0)
    if wide:
        return np.asarray(columns.T @ axes[:, kept] / sizes[kept])
    return np.asarray(axes[:, kept] / np.sqrt(sizes[kept]))


class _Fitter:
    """Series with the same steps share the costly part, which is the drivers' own."""

    def __init__(self, order: int) -> None:
        self.order, self._rows = order, [b""]

    def _use(self, pieces: list[_Piece], rows: list[Array]) -> None:
        steps = [piece.first + own for piece, own in zip(pieces, rows, strict=True)]
        key = [b"%d" % id(piece.design) for piece in pieces] + [each.tobytes() for each in steps]
        if key != self._rows:
            each = zip(pieces, steps, strict=True)
            self.columns = np.vstack([_centred(piece.design.columns[own]) for piece, own in each])
            self._rows, self.to_basis = key, _to_basis(self.columns)

    def fit(self, pieces: list[_Piece], rng: np.random.Generator) -> tuple[Array, Array] | None:
        """The own past's coefficients and the drivers' (column, channel). None if too short."""
        seen: list[Array] = [np.all(np.isfinite(piece.values), axis=1) for piece in pieces]
        streaks = [
            observed_streak(own) * piece.on_its_steps(piece.design.known)
            for piece, own in zip(pieces, seen, strict=True)
        ]
        # Gaps may cost up to half of the steps.
        known = np.sort(np.concatenate([streak[streak > 0] for streak in streaks]))
        order = int(np.clip(known[len(known) // 2] - 1, 0, self.order)) if len(known) else 0
        rows = [np.flatnonzero(streak > order) for streak in streaks]
        self._use(pieces, rows)
        if len(self.columns) - len(pieces) < _ROWS_PER_COLUMN * (
            self.to_basis.shape[1] + order + 1
        ):
            return None
        parts = []
        for piece, own, steps in zip(pieces, seen, rows, strict=True):
            winsorised = (
                without_wild_values(piece.values.T[None], own[None])[0][0].T
                if len(steps)
                else piece.values
            )
            parts.append(_centred(winsorised[steps[:, None] - np.arange(order + 1)]))
        lagged = np.concatenate(parts)  # (row, lag, channel)
        flat = lagged.reshape(len(lagged), -1)
        by_drivers = self.to_basis @ (self.to_basis.T @ (self.columns.T @ flat))
        rest = (flat - self.columns @ by_drivers).reshape(lagged.shape)
        rest = rest.transpose(0, 2, 1).reshape(-1, order + 1)
        taps = _stable(np.append(1, -np.linalg.lstsq(rest[:, 1:], rest[:, 0], 1e-7)[0]))
        weights = np.einsum("klc,l->kc", by_drivers.reshape(-1, *lagged.shape[1:]), taps)
        # The best fit would take the same directions out of every series' noise, and leave them
        # more alike than strangers are. So the weights are drawn from within their standard errors.
        rank = self.to_basis.shape[1]
        variance = np.mean((rest @ taps) ** 2) / (1 - rank / len(lagged))
        return taps, weights + self.to_basis @ rng.normal(
            0, variance**0.5, (rank, weights.shape[1])
        )


def _stable(taps: Array) -> Array:
    """A random walk's fit may grow by a hair each step, and then its response has no bound."""
    growth = np.abs(np.roots(taps)).max(initial=1)
    return np.asarray(taps / growth ** np.arange(len(taps)))


def _subtract(pieces: list[_Piece], fitter: _Fitter, name: str) -> float:
    """In place. Gives the share of the variance that went, or NaN if it is too short."""
    from scipy.signal import lfilter

    if (
        fitted := fitter.fit(pieces, np.random.default_rng(list(name.encode(errors="replace"))))
    ) is None:
        for piece in pieces:
            piece.values[:] = np.nan
        return np.nan
    taps, weights = fitted
    variances = np.zeros(2)
    for piece in pieces:
        seen = np.isfinite(piece.values).all(axis=1)
        known, steps = piece.on_its_steps(piece.design.known), np.arange(len(piece.values))
        kept = seen & known
        if kept.any():
            level = piece.values[kept].mean(axis=0)
            filled = [
                np.interp(steps, steps[seen], each) for each in (piece.values[seen] - level).T
            ]
            errors = (
                lfilter(taps, [1], filled).T - piece.on_its_steps(piece.design.columns) @ weights
            )
            rest = lfilter(
                [1], taps, (errors - errors[known].mean(axis=0)) * known[:, None], axis=0
            )
            variances += [np.sum(_centred(each[kept]) ** 2) for each in (piece.values, rest)]
            piece.values[kept] = rest[kept] + level
        piece.values[~known] = np.nan
    for piece in pieces if variances[1] < _DEPENDENT**2 * variances[0] else ():
        piece.values[:] *= 0  # It was the driver itself, and rounding error is all that is left.
    return float(1 - variances[1] / variances[0]) if variances[0] else 0


def _copy_in_pieces(panel: Panel, design: _Design) -> tuple[Panel, list[_Piece]]:
    if not isinstance(panel, SparsePanel):
        copy = dataclasses.replace(panel, values=panel.values.copy())
        return copy, [_Piece(values, design, 0) for values in copy.values]
    copy = panel.changed(lambda each: each.holding(each.samples.copy()))
    held = copy.stretches()[0]
    series = np.split(held.samples, held.begins[1:])
    return copy, [_Piece(own, design, first) for own, first in zip(series, held.first, strict=True)]


def _notice(shares: dict[str, float], panel: Panel, columns: int) -> str:
    short = [name for name, share in shares.items() if np.isnan(share)]
    given, needed = listing(panel.timeline.given), _ROWS_PER_COLUMN * (columns + _LONGEST_ORDER)
    why = f"about {counted(needed, 'step')} at which it is known, with max_lag steps of its past"
    if len(short) == len(shares):
        raise InputError(
            f"The series are too short to condition on {given}: that takes {why}. Use a smaller"
            " max_lag or fewer drivers, or fill the drivers' gaps."
        )
    typical = max(np.nanmedian(list(shares.values())), 0)
    notice = f"Conditioning on {given} removed {typical:.0%} of a typical series' variance."
    return notice + (f" Not tested: {listing(short)}, since that takes {why}." if short else "")


def _z_scores(columns: Array) -> Array:
    known = np.ma.masked_invalid(columns)
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    return np.asarray((columns - centre) / np.where(spread, spread, 1))


def _with_curves(drivers: Array, trials: list[Panel], max_lag: int) -> Array:
    """And the functions of them that the series respond to, as far as the steps can bear them."""
    each = max_lag + _order_for(max_lag) + 2 * len(_FADING)
    room = len(drivers) // (2 * _ROWS_PER_COLUMN * each) - drivers.shape[1]
    if room <= 0 or not drivers.shape[1]:
        return drivers
    # The fullest series, and of those the ones that their names pick, whatever their order.
    steps = Counter[str]()
    for trial in trials:
        steps.update(dict(zip(trial.names, trial.seen_steps.tolist(), strict=True)))
    names = sorted(steps, key=lambda name: (-steps[name], name))[:_WITNESSES]
    series, start = np.full((len(drivers), len(names), trials[0].channels), np.nan), 0
    for trial in trials:
        for column, name in enumerate(names):
            if name in trial.names:
                own = trial.select([name]).stretches()[0].full()[0]
                series[start : start + trial.steps, column] = own
        start += trial.steps
    columns = [drivers]
    for driver in drivers.T:
        curves = curves_of(driver, series.reshape(len(series), -1), max_lag)
        if curves.shape[1] <= room:
            columns.append(_z_scores(curves))
            room -= curves.shape[1]
    return np.hstack(columns)


def conditioned(trials: list[Panel], max_lag: int) -> list[Panel]:
    """An individual responds alike in all trials. Steps with unknown drivers become gaps."""
    recorded = [trial.timeline.drivers for trial in trials if trial.timeline.drivers is not None]
    if not recorded:
        return trials
    if len(recorded) < len(trials) or len({each.shape[1] for each in recorded}) > 1:
        raise InputError("The trials have different drivers. Give each the same ones.")
    drivers = _with_curves(_z_scores(np.vstack(recorded)), trials, max_lag)
    of_each = np.split(drivers, np.cumsum([len(each) for each in recorded])[:-1])
    designs = [_Design.of(each, max_lag, own) for each, own in zip(trials, of_each, strict=True)]
    copies, pieces = [], {name: [] for trial in trials for name in trial.names}  # type: ignore[var-annotated]
    for trial, design in zip(trials, designs, strict=True):
        copy, own = _copy_in_pieces(trial, design)
        copies.append(copy)
        for name, piece in zip(trial.names, own, strict=True):
            pieces[name].append(piece)
    fitter = _Fitter(_order_for(max_lag))
    with one_blas_thread(), stage("Removing the drivers"):
        shares = {name: _subtract(own, fitter, name) for name, own in pieces.items()}
    notice = _notice(shares, trials[0], designs[0].columns.shape[1])
    return [annotated(copy, notice, drivers=None) for copy in copies]


def less_drivers(panel: Panel, max_lag: int) -> Panel:
    """One recording, with a note of what the drivers accounted for."""
    [rest] = conditioned([panel], max_lag)
    notify(rest.provenance.notices[len(panel.provenance.notices) :])
    return rest
