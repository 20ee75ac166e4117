"""The usual methods, each written from the idea of its publication."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats


def f_test(source: np.ndarray, target: np.ndarray, order: int) -> float:
    """The p-value of Granger's F test, on the rows without a gap. Channels share coefficients."""
    x, y = (
        sliding_window_view(each, order + 1, axis=0).reshape(-1, order + 1)
        for each in (source, target)
    )
    rows = np.column_stack([y[:, -1], np.ones(len(y)), y[:, :-1], x[:, :-1]])
    rows = rows[np.isfinite(rows).all(axis=1)]
    own, full = (
        np.sum((rows[:, 0] - design @ np.linalg.lstsq(design, rows[:, 0])[0]) ** 2)
        for design in (rows[:, 1 : order + 2], rows[:, 1:])
    )
    freedom = len(rows) - 2 * order - 1
    return float(stats.f.sf((own / full - 1) * freedom / order, order, freedom))


def best_correlation(series: np.ndarray, max_lag: int) -> set[tuple[str, str]]:
    """Each column follows the earlier one that it repeats best, at a correlation over 0.5."""
    table, links = pd.DataFrame(series), set()
    for follower in table:
        lags = range(-max_lag, max_lag + 1)
        curves = pd.DataFrame({k: table.shift(k).corrwith(table[follower]) for k in lags})
        peaks = curves.max(axis=1)[curves.idxmax(axis=1) > 0]
        links |= {(str(peaks.idxmax()), str(follower))} if peaks.max() > 0.5 else set()
    return links


def copula_granger(source: np.ndarray, target: np.ndarray, max_lag: int) -> float:
    """After Liu, Bahadori and Li (2012): normal scores, then a lasso on both series' lags.

    The size of the source's coefficients. Above 0, the lasso has kept one. BIC sets its penalty.
    """
    from sklearn.linear_model import lasso_path

    x, y = (stats.norm.ppf(stats.rankdata(each) / (len(each) + 1)) for each in (source, target))
    design = np.hstack([sliding_window_view(each[:-1], max_lag) for each in (y, x)])
    design, response = design - design.mean(axis=0), y[max_lag:] - y[max_lag:].mean()
    path = lasso_path(design, response, eps=0.02)[1]
    rows, errors = len(response), np.mean((response[:, None] - design @ path) ** 2, axis=0)
    bic = rows * np.log(errors) + np.log(rows) * np.count_nonzero(path, axis=0)
    return float(np.abs(path[max_lag:, bic.argmin()]).sum())


def spectral_independence(source: np.ndarray, target: np.ndarray) -> float:
    """After Shajarisales et al. (2015): a cause's spectrum is uncorrelated with the filter's gain.

    The log of the forward dependency ratio over the backward one. Above 0, the source is the
    cause. It picks a direction for every pair, related or not.
    """
    x, y = (
        signal.welch(each, nperseg=min(len(each) // 4, 256))[1][1:] for each in (source, target)
    )
    forward, backward = (
        y.mean() / (x.mean() * np.mean(y / x)),
        x.mean() / (y.mean() * np.mean(x / y)),
    )
    return float(np.log(forward / backward))
