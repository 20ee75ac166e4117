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


def school(individuals: int, steps: int, *, rng: int = 0) -> np.ndarray:
    """Positions (time, individual, axis) with 1% of gaps. Most pairs are edges, as in a real one.

    Each takes an earlier member's velocity a few steps late, and drifts back to the group's centre.
    """
    generator = np.random.default_rng(rng)
    moves = signal.lfilter([0.13], [1, -0.9], generator.normal(size=(individuals, 2, steps)))
    moves[0] = signal.lfilter([0.3], [1, -0.95], generator.normal(size=(2, steps)))
    for follower in range(1, individuals):
        wander = ndimage.gaussian_filter1d(generator.normal(size=steps), 200)
        lags = np.clip(np.rint(generator.uniform(3, 7) + wander / wander.std()), 2, 8).astype(int)
        earlier = np.maximum(np.arange(steps) - lags, 0)
        moves[follower] += 0.95 * moves[generator.integers(follower)][:, earlier]
    common = moves.mean(axis=0)
    places = common.cumsum(axis=1) + signal.lfilter([1], [1, -0.99], moves - common)
    places += 40 * generator.normal(size=(individuals, 2, 1))
    places += 0.05 * generator.normal(size=places.shape)
    lost = ndimage.maximum_filter1d(generator.random((individuals, 1, steps)) < 0.01 / 8, 8)
    return np.where(lost, np.nan, places).transpose(2, 0, 1)


def calcium(neurons: int, frames: int, *, rng: int = 0) -> np.ndarray:
    """Traces (time, neuron) of rare spikes. Each neuron is driven by two earlier ones."""
    generator = np.random.default_rng(rng)
    spikes = generator.poisson(0.02, (neurons, frames))
    for neuron in range(1, neurons):
        for parent, lag in generator.integers([0, 1], [neuron, 6], (2, 2)):
            spikes[neuron, lag:] += generator.binomial(spikes[parent, :-lag], 0.15)
    return (signal.lfilter([1], [1, -0.9], spikes) + generator.normal(0, 0.2, spikes.shape)).T
