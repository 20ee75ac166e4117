"""One regression with hundreds or thousands of lags, through LAPACK's blocked routines."""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address

from vlgpu.backends.cpu.gram import Workspace, arrange, build_gram, row_stride, workspace
from vlgpu.backends.cpu.jit import kernel
from vlgpu.backends.protocol import DEPENDENT, ILL_CONDITIONED, NO_SOURCE, Array, Series

_ROWS_PER_UPDATE = 1024


def _lapack(routine: str, *arguments: Array | int | bytes) -> int:
    """Run a routine in place on Fortran-ordered arrays, and return its `info`.

    SciPy's Python wrappers hold the GIL, which would stall Ctrl-C and the other threads.
    """
    info = np.zeros(1, np.intc)
    held = [
        np.array(each, np.intc) if isinstance(each, int) else np.asarray(each)
        for each in (*arguments, info)
    ]
    address = get_cython_function_address("scipy.linalg.cython_lapack", routine)
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(held))(address)(*(a.ctypes.data for a in held))
    return int(info[0])


@kernel
def _prepare(
    series: Series, source: int, target: int, p: int, first: int, lags: Array, work: Workspace
) -> tuple[int, int]:
    runs, rows = arrange(series, source, target, p, first, lags, work)
    if rows:
        build_gram(p, runs, rows, work)
    return runs, rows


def _by_cholesky(p: int, with_source: bool, work: Workspace) -> tuple[float, float] | None:
    from scipy.linalg import blas

    stride, channels, last = row_stride(p), len(work.y), 2 * p
    sums = work.matrix[: channels * stride].reshape(channels, stride)
    # Transposed, the buffer is the lower triangle in Fortran order: LAPACK works on it in place.
    gram = work.matrix[channels * stride : (channels + stride) * stride].reshape(stride, stride).T
    unused = np.r_[last + 1 : stride, p : p if with_source else last]
    gram[unused] = gram[:, unused] = sums[:, unused] = 0
    gram[unused, unused] = 1
    squares = gram.diagonal().copy()
    blas.dsyrk(-1.0, sums.T, beta=1.0, c=gram, lower=True, overwrite_c=True)
    failed = _lapack("dpotrf", b"L", stride, gram, stride)
    if failed or not np.all(gram.diagonal() ** 2 > ILL_CONDITIONED * squares):
        return None
    return float(np.sum(gram[last, p : last + 1] ** 2)), float(gram[last, last] ** 2)


def _by_qr(p: int, rows: Array, work: Workspace) -> tuple[float, float]:
    """Householder QR, fed a few rows at a time so that only the triangle is ever stored."""
    channels, padded = work.y.shape
    both = np.hstack([work.y, work.x])
    offsets = np.r_[1 : p + 1, padded + 1 : padded + p + 1, 0]
    while True:
        size = channels + len(offsets)
        work.matrix[:] = 0
        triangle = work.matrix[: size * size].reshape(size, size).T
        squares = np.zeros(size)
        for c in range(channels):
            for start in range(0, len(rows), _ROWS_PER_UPDATE):
                some = rows[start : start + _ROWS_PER_UPDATE]
                block = np.zeros((len(some), size), order="F")
                block[:, c], block[:, channels:] = 1, both[c][some[:, None] + offsets]
                squares += np.einsum("ij,ij->j", block, block)
                count, panel = len(some), min(64, size)
                factors, scratch = np.empty((2, panel * size))
                shapes = count, size, 0, panel
                _lapack("dtpqrt", *shapes, triangle, size, block, count, factors, panel, scratch)
        dependent = (triangle.diagonal() ** 2 <= DEPENDENT * squares)[channels:-1]
        if not dependent.any():
            break
        # A dependent column reflects on rounding noise and takes a dimension: go again without it.
        offsets = offsets[np.append(~dependent, True)]
    own = channels + np.sum(offsets[:-1] <= p)
    sums = np.sum(triangle[own:, -1] ** 2), triangle[-1, -1] ** 2
    own_sum, full_sum = (float(s) if s > DEPENDENT * squares[-1] else 0.0 for s in sums)
    return own_sum, full_sum


def fit_one(
    series: Series, source: int, target: int, p: int, first: int, lags: Array
) -> tuple[float, float, int]:
    work = workspace(series, p)
    count, rows = _prepare(series, source, target, p, first, lags, work)
    if rows == 0:
        return 0.0, 0.0, 0
    sums = _by_cholesky(p, source != NO_SOURCE, work)
    if sums is None:
        sums = _by_qr(p, np.concatenate([np.arange(*run) for run in work.runs[:count]]), work)
    return *sums, rows
