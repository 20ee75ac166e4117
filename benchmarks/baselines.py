"""The paper's two outside baselines, each written from the idea of its publication."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats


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
