"""Counts of the patterns in series of symbols."""

import numpy as np

from vlgpu.backends.protocol import MISSING_SYMBOL, SCAN_TIE, Array, Chains, Pairs


def _weigh(weights: Array, *columns: Array) -> float:
    """The sum of weights[count] over the distinct rows of the columns."""
    counts = np.unique(np.column_stack(columns), axis=0, return_counts=True)[1]
    return float(weights[counts].sum())


def move_symbols(symbols: Array, rows: Array, lags: Array) -> Array:
    following = np.minimum(np.arange(1, symbols.shape[1] + 1), symbols.shape[1] - 1)
    return symbols[rows[:, None], following - lags[:, following]]


def count_symbols(
    sources: Array, targets: Array, pairs: Pairs, histories: Pairs, alphabet: int, weights: Array
) -> Array:
    sums = np.zeros((pairs.size, 5))
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        x, y = sources[source], targets[target]
        t = np.arange(max(histories.source[n], histories.target[n]), len(y))[:, None]
        parts = (
            y[t],
            y[t - np.arange(1, histories.target[n] + 1)],
            x[t - np.arange(1, histories.source[n] + 1)],
        )
        whole = np.all(np.hstack(parts) != MISSING_SYMBOL, axis=1)
        following, own, other = (part[whole] for part in parts)
        tables = (following, own, other), (own, other), (following, own), (own,)
        sums[n] = *(_weigh(weights, *table) for table in tables), whole.sum()
    return sums


def scan_symbols(
    sources: Array, targets: Array, pairs: Pairs, max_lag: int, alphabet: int, weights: Array
) -> tuple[Array, Array]:
    contrast = np.zeros((pairs.size, max_lag))
    for n, (source, target) in enumerate(zip(*pairs, strict=True)):
        for lag in range(1, max_lag + 1):
            x, y = sources[source][:-lag], targets[target][lag:]
            whole = (x != MISSING_SYMBOL) & (y != MISSING_SYMBOL)
            table = np.zeros((alphabet, alphabet), int)
            np.add.at(table, (x[whole], y[whole]), 1)
            margins = weights[table.sum(axis=0)].sum() + weights[table.sum(axis=1)].sum()
            contrast[n, lag - 1] = weights[table].sum() - margins + weights[table.sum()]
    best = contrast.max(axis=1)
    tied = contrast >= best[:, None] - SCAN_TIE
    return best, (tied.argmax(axis=1) + 1).astype(np.int32)


def walk_chains(chains: Chains, draws: Array) -> Array:
    def below(limit: Array, draw: Array) -> Array:
        return np.asarray(draw.astype(np.int64) * limit >> 32)

    places = [chains.bounds[:-1, None] + below(np.diff(chains.bounds)[:, None], draws[:, 0])]
    for n in range(1, draws.shape[1]):
        choice = chains.first[places[-1]] + below(chains.choices[places[-1]], draws[:, n])
        places.append(chains.successors[choice])
    steps = chains.original.shape[1]
    walks = chains.emitted[np.stack(places[-steps:], axis=2)]
    return np.where(chains.stays[:, None], chains.original[:, None], walks).reshape(-1, steps)
