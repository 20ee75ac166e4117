"""A source, and a target that follows it."""

from typing import Any, NamedTuple

import numpy as np

from vlgpu.errors import require_choice
from vlgpu.options.docstrings import documented
from vlgpu.simulate.series import WARM_UP, Array, autoregressive, lag_path, paper_source, slow

RESPONSE_KINDS = ("copy", "relaxing", "spread", "switched")


class Pair(NamedTuple):
    """A simulated pair, with the answer.

    Attributes
    ----------
    source, target : array
        The two series.
    lags : array
        The true lag at each step.

    Examples
    --------
    >>> source, target, lags = vlgpu.simulate.pair("jumping")
    >>> len(lags)
    600
    """

    source: Array
    target: Array
    lags: Array


@documented
def pair(
    lag: str | int = "drifting",
    *,
    steps: int = 600,
    max_lag: int = 20,
    coupling: float = 1.0,
    noise: float = 1.0,
    nonlinear: bool = False,
    rng: Any = 0,
) -> Pair:
    """target[t] = coupling * source[t - lag[t]] + noise, with the source squared if `nonlinear`.

    Parameters
    ----------
    lag : int or str
        A number of steps, or a kind of `lag_path`.
    max_lag : int
        The longest true lag.
    nonlinear : bool, default False
        The target takes the square of the source.

    Returns
    -------
    Pair
        The source, the target, and the true lag at each step.

    Examples
    --------
    >>> vlgpu.simulate.pair(3).lags[:4]
    array([3, 3, 3, 3])
    """
    rng = np.random.default_rng(rng)
    lags = lag_path(lag, steps, max_lag, rng=rng) if isinstance(lag, str) else np.full(steps, lag)
    source = rng.normal(size=steps + lags.max())
    drive = source[np.arange(steps) + lags.max() - lags]
    target = coupling * (drive**2 if nonlinear else drive) + noise * rng.normal(size=steps)
    return Pair(source[lags.max() :], target, lags)


@documented
def paper_pair(*, related: bool = True, arma: bool = False, steps: int = 200, rng: Any = 0) -> Pair:
    """The paper's pair: a copy at lag 5 that stalls from 55% to 85% of the way, or strangers.

    Parameters
    ----------
    related : bool, default True
        Otherwise the two are strangers.

    Returns
    -------
    Pair
        The source, the target, and the true lag at each step.

    Examples
    --------
    >>> int(vlgpu.simulate.paper_pair().lags[0])
    5
    """
    rng = np.random.default_rng(rng)
    source, t = paper_source(steps + 5, arma, rng), np.arange(steps)
    if not related:
        return Pair(source[5:], paper_source(steps, arma, rng), np.zeros(steps, int))
    lags = np.where((t >= 0.55 * steps) & (t <= 0.85 * steps), t - steps // 2, 5)
    return Pair(source[5:], source[t + 5 - lags] + 0.1 * rng.normal(size=steps), lags)


@documented
def response(kind: str, *, lag: int | str = 5, steps: int = 600, rng: Any = 0) -> Pair:
    """A pair that is sampled much faster than it changes, as tracks are.

    - `copy`: one smooth path, read twice with as much noise as signal.
    - `relaxing`: the target closes 5% of its gap to a smooth source at each step.
    - `spread`: the target takes a little from each of twelve steps of a white source.
    - `switched`: the source is on or off, and the target closes 10% of its gap at each step.

    The response starts after `lag`: a number, or a kind of `lag_path` up to 25.

    Parameters
    ----------
    kind : str
        One of those above.
    lag : int or str
        A number of steps, or a kind of `lag_path`.

    Returns
    -------
    Pair
        The source, the target, and the true lag at each step.

    Examples
    --------
    >>> vlgpu.simulate.response("relaxing").target.shape
    (600,)
    """
    require_choice("kind of response", kind, RESPONSE_KINDS)
    rng, total = np.random.default_rng(rng), steps + WARM_UP
    lags = lag_path(lag, total, 25, rng=rng) if isinstance(lag, str) else np.full(total, lag)
    if kind == "switched":
        source = np.cumsum(rng.random(total) < 0.02) % 2.0
    else:
        source = slow((total,), 0 if kind == "spread" else 0.98, rng)
    seen = source[np.maximum(np.arange(total) - lags, 0)]
    if kind == "copy":
        target, noise = seen, (1.0, 1.0)
    elif kind == "relaxing":
        target = autoregressive(0.05 * seen + 0.075 * rng.normal(size=total), 0.95)
        noise = 0.5, 0.25
    elif kind == "spread":
        target, noise = 0.06 * np.convolve(seen, np.ones(12))[:total], (0.0, 1.0)
    else:
        target, noise = autoregressive(0.1 * seen, 0.9), (0.02, 0.02)
    source, target = [source, target] + np.array(noise)[:, None] * rng.normal(size=(2, total))
    return Pair(source[WARM_UP:], target[WARM_UP:], lags[WARM_UP:])


@documented
def in_band(
    band: tuple[float, float],
    lag: int | str = 10,
    *,
    steps: int = 3000,
    max_lag: int = 40,
    coupling: float = 1.0,
    rng: Any = 0,
) -> Pair:
    """A white source, of which the target repeats only the part in `band`, in cycles a step.

    `lag` is a number, or a kind of `lag_path`, which is then slowed tenfold and kept to the upper
    half of the lags.

    Parameters
    ----------
    band : (float, float)
        Its lowest and highest frequency.
    lag : int or str
        A number of steps, or a kind of `lag_path`.
    max_lag : int
        The longest true lag.

    Returns
    -------
    Pair
        The source, the target, and the true lag at each step.

    Examples
    --------
    >>> vlgpu.simulate.in_band((0, 0.1)).target.shape
    (3000,)
    """
    rng, total = np.random.default_rng(rng), steps + max_lag
    lags = np.full(steps, lag)
    if isinstance(lag, str):
        path = lag_path(lag, steps // 10 + 1, max_lag // 2, rng=rng)
        lags = max_lag // 4 + np.repeat(path, 10)[:steps]
    source, frequencies = rng.normal(size=total), np.fft.rfftfreq(total)
    # Soft edges keep the response short.
    inside = np.minimum(frequencies - band[0] if band[0] else np.inf, band[1] - frequencies)
    gain = np.clip(4 * inside / (band[1] - band[0]), 0, 1)
    part = np.fft.irfft(np.fft.rfft(source) * gain, total)
    target = coupling * part[np.arange(steps) + max_lag - lags] + rng.normal(size=steps)
    return Pair(source[max_lag:], target, lags)
