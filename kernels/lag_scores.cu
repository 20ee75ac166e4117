// The score of a source at each fixed lag: a warp for each pair, and a lane for each lag.
// Then the best window of neighbouring lags: a thread for each pair and width.
#include "common.cuh"

template <typename Real>
__global__ void score_lags(const Real* __restrict__ residual, const Real* __restrict__ bounded,
                           const Real* __restrict__ usable, const int* __restrict__ source,
                           const int* __restrict__ target, int pairs, int channels, int steps,
                           int max_lag, double* __restrict__ z) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const Real* x = bounded + i64(source[pair]) * channels * steps;
    const Real* e = residual + i64(target[pair]) * channels * steps;
    usable += i64(target[pair]) * steps;

    for (int lag = lane_id() + 1; lag <= max_lag; lag += WARP) {
        Real products = 0, squares = 0, expected = 0;
        for (int t = lag; t < steps; ++t) {
            Real u = 0, length = 0;
            for (int c = 0; c < channels; ++c) {
                const Real past = x[c * steps + t - lag];
                u += e[c * steps + t] * past;
                length += past * past;
            }
            products += u;
            squares += u * u;
            expected += usable[t] * length;
        }
        z[pair * max_lag + lag - 1] = z_score(products, squares, expected);
    }
}

__global__ void scan_windows(const double* __restrict__ z, const int* __restrict__ widths, int pairs,
                             int scales, int max_lag, double* __restrict__ found) {
    const i64 task = thread_in_grid();
    if (task >= i64(pairs) * scales) return;
    z += task / scales * max_lag;
    const int width = widths[task % scales], stride = max(width / 2, 1), last = max_lag - width;
    const int count = (last + stride - 1) / stride + 1;

    double best = 0, peers = 0, squares = 0;
    int first = 0;
    for (int window = 0; window < count; ++window) {
        const int start = min(window * stride, last);
        double score = 0;
        for (int k = start; k < start + width; ++k) score += z[k];
        score /= sqrt(double(width));
        const double excess = (score * score - best * best) / 2;
        // `peers` stays relative to the best so far, so that nothing overflows.
        if (excess > 0) peers = peers * exp(-excess) + 1, best = score, first = start;
        else peers += exp(excess);
        squares += score * score;
    }
    found += 4 * task;
    found[0] = best, found[1] = first + 1, found[2] = peers, found[3] = squares / count;
}
