"""Single series, and the paths that a lag takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vlgpu.errors import require_choice
from vlgpu.options.docstrings import documented

Array = NDArray[Any]
LAG_KINDS = ("constant", "drifting", "jumping", "sweeping")
NOISE_KINDS = ("white", "ar", "random-walk", "smooth", "heavy-tailed", "bursty", "two-channel")
WARM_UP = 200


def autoregressive(shocks: Array, memory: float) -> Array:
    values = shocks.copy()
    for t in range(1, len(values)):
        values[t] += memory * values[t - 1]
    return values


def slow(shape: tuple[int, ...], memory: float, rng: np.random.Generator) -> Array:
    """AR(1) along the first axis, with variance 1 from the start."""
    shocks = rng.normal(size=shape)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return autoregressive(shocks, memory)


@documented
def lag_path(kind: str, steps: int, max_lag: int, *, rng: Any = 0) -> Array:
    """A lag in 1..max_lag for each step.

    It is constant; drifts by ±1 on 20% of the steps; jumps every 60 steps; or sweeps the whole
    range as a sine with a period of 200 to 400 steps.

    Parameters
    ----------
    kind : str
        "constant", "drifting", "jumping" or "sweeping".
    max_lag : int
        The longest true lag.

    Returns
    -------
    array
        Whole numbers, one for each step.

    Examples
    --------
    >>> len(set(vlgpu.simulate.lag_path("constant", 100, 10)))
    1
    """
    require_choice("kind of lag", kind, LAG_KINDS)
    rng = np.random.default_rng(rng)
    if kind == "sweeping":
        phase = 2 * np.pi * (np.arange(steps) / rng.uniform(200, 400) + rng.uniform())
        return np.rint(1 + (max_lag - 1) * (1 + np.sin(phase)) / 2).astype(int)
    if kind == "jumping":
        return np.repeat(rng.integers(1, max_lag + 1, steps // 60 + 1), 60)[:steps]
    moves = rng.choice([-1, 0, 1], steps, p=[0.1, 0.8, 0.1]) * (kind == "drifting")
    # Folding a free walk reflects it at both ends.
    folded = (rng.integers(max_lag) + np.cumsum(moves)) % (2 * max_lag)
    return 1 + np.minimum(folded, 2 * max_lag - 1 - folded)


@documented
def unrelated(kind: str, series: int, steps: int, *, rng: Any = 0) -> Array:
    """Independent series, as time × series (× channels).

    Parameters
    ----------
    kind : str
        One of `NOISE_KINDS`, such as "white", "ar" or "smooth".
    series : int
        How many.

    Returns
    -------
    array
        Time × series, with two channels for "two-channel".

    Examples
    --------
    >>> vlgpu.simulate.unrelated("ar", 4, 100).shape
    (100, 4)
    """
    require_choice("kind of noise", kind, NOISE_KINDS)
    rng = np.random.default_rng(rng)
    shape = (steps + WARM_UP, series)
    shocks = rng.normal(size=(*shape, 2) if kind == "two-channel" else shape)
    if kind == "heavy-tailed":
        shocks, variance = rng.standard_t(4, shape) / np.sqrt(2), np.ones(series)
        for row in shocks:  # GARCH(1, 1)
            row *= np.sqrt(variance)
            variance = 0.05 + 0.1 * row**2 + 0.85 * variance
    elif kind == "bursty":
        shocks = 0.05 * shocks + (rng.random(shape) < 0.04) * rng.exponential(size=shape)
    elif kind == "smooth":
        window = np.exp(-0.5 * (np.arange(-20, 21) / 5) ** 2)
        shocks = np.apply_along_axis(np.convolve, 0, shocks, window, "full")[: len(shocks)]
    memory = {"ar": 0.9, "random-walk": 1.0, "two-channel": 0.7}.get(kind, 0.0)
    return autoregressive(shocks, memory)[WARM_UP:]


def paper_source(steps: int, arma: bool, rng: np.random.Generator) -> Array:
    return autoregressive(rng.normal(size=steps), 0.2 if arma else 0.0)
