"""Simulated recordings whose physics the method was not built on, with their true links."""

import numpy as np
from scipy import ndimage, signal

from vlgpu import Panel
from vlgpu.simulate import LAG_KINDS, Collective, lag_path, unrelated


def _collective(values: np.ndarray, links: list[tuple[int, int]]) -> Collective:
    return Collective(Panel(values.T), frozenset((str(a), str(b)) for a, b in links))


def traffic(
    cars: int = 10,
    steps: int = 2000,
    *,
    driver: float = 0.2,
    sensor: float = 0.03,
    smooth: float = 0,
    rng: int = 0,
) -> Collective:
    """Speeds at 10 Hz under Helly's car-following law, with reaction times of 0.4 to 1.2 s.

    `driver` is the noise in acceleration, `sensor` that in the reading, and `smooth` the width of
    a centred filter applied afterwards.
    """
    generator, total = np.random.default_rng(rng), steps + 300
    wander = signal.lfilter([0.31], [1, -0.95], generator.normal(size=(total, cars)), axis=0)
    reaction, each = generator.integers(4, 13, cars), np.arange(1, cars)
    gain, spring = generator.uniform(0.3, 0.6, cars), generator.uniform(0.03, 0.1, cars)
    speed, place = np.zeros((2, total, cars))
    for t in range(13, total):
        seen, push = t - reaction[1:], driver * wander[t]
        push[0] = 0.6 * wander[t, 0] - 0.1 * speed[t - 1, 0]
        gap = place[seen, each - 1] - place[seen, each] - 1.5 * speed[seen, each]
        push[1:] += gain[1:] * (speed[seen, each - 1] - speed[seen, each]) + spring[1:] * gap
        speed[t] = speed[t - 1] + 0.1 * push
        place[t] = place[t - 1] + 0.1 * speed[t]
    speed += sensor * generator.normal(size=speed.shape)
    speed = ndimage.gaussian_filter1d(speed, smooth, axis=0) if smooth else speed
    return _collective(speed[300:], [(n - 1, n) for n in range(1, cars)])


def market(assets: int = 20, steps: int = 3000, *, rng: int = 0) -> Collective:
    """Heavy-tailed returns with a common factor. Half of the assets trail one or two others."""
    generator = np.random.default_rng(rng)
    shocks = unrelated("heavy-tailed", assets + 1, steps, rng=generator)
    returns, links = shocks[:, 1:] + 0.7 * shocks[:, :1], []
    for follower in range(assets // 2, assets):
        for leader in generator.choice(follower, 1 + follower % 2, replace=False):
            lag = generator.integers(1, 6)
            returns[lag:, follower] += generator.uniform(0.15, 0.4) * returns[:-lag, leader]
            links.append((leader, follower))
    return _collective(returns, links)


def web(steps: int = 1000, *, rng: int = 0) -> Collective:
    """A ring of four, a mutual pair, a shortcut, and one with three unequal leaders."""
    weights = {(0, 1): 0.6, (1, 2): 0.6, (2, 3): 0.6, (3, 0): 0.6, (4, 5): 0.5, (5, 4): 0.4}
    weights |= {(6, 7): 0.8, (7, 8): 0.6, (6, 8): 0.4, (0, 9): 0.8, (4, 9): 0.5, (6, 9): 0.3}
    generator = np.random.default_rng(rng)
    values, lags = generator.normal(size=(steps, 10)), generator.integers(2, 7, len(weights))
    for t in range(7, steps):
        for ((leader, follower), weight), lag in zip(weights.items(), lags, strict=True):
            values[t, follower] += weight * values[t - lag, leader]
    return _collective(values, list(weights))


def few_links(
    series: int, links: int, channels: int = 1, steps: int = 600, max_lag: int = 30, seed: int = 0
) -> np.ndarray:
    """(time, series, channel), AR(1). Some follow another, at all kinds of lag and strength."""
    rng, kinds = np.random.default_rng(seed), LAG_KINDS
    values = np.dstack([unrelated("ar", series, steps, rng=rng) for _ in range(channels)])
    for link, (source, target) in enumerate(rng.permutation(series)[: 2 * links].reshape(-1, 2)):
        lags = lag_path(kinds[link % len(kinds)], steps, max_lag, rng=rng)
        values[:, target] += (
            rng.uniform(0.2, 1.2) * values[np.maximum(np.arange(steps) - lags, 0), source]
        )
    return values
