// The score of a source at each fixed lag: a warp for each pair, and a lane for each lag.
// Then the best window of neighbouring lags: a thread for each pair and width.
#include "common.cuh"

template <typename Real, bool ONE_CHANNEL>
__global__ void score_lags(const Real* __restrict__ residual, const Real* __restrict__ bounded,
                           const Real* __restrict__ usable, const int* __restrict__ source,
                           const int* __restrict__ target, int pairs, int channels, int steps,
                           int max_lag, double* __restrict__ z) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    if (ONE_CHANNEL) channels = 1;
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

    // The window slides by its stride, so each score is added once and taken away once.
    double sum = 0, best = 0, squares = 0;
    float peers = 0;
    int first = 0, from = 0, to = 0;
    const double per_lag = 1.0 / width;
    for (int window = 0; window < count; ++window) {
        const int start = min(window * stride, last);
        if (start >= to) sum = 0, from = to = start;
        while (from < start) sum -= z[from++];
        while (to < start + width) sum += z[to++];
        const double excess = (sum * sum - best * best) * per_lag / 2;
        // `peers` stays relative to the best so far, so that nothing overflows.
        const float ratio = exp(-fabs(float(excess)));
        if (excess > 0) peers = peers * ratio + 1, best = sum, first = start;
        else peers += ratio;
        squares += sum * sum;
    }
    found += 4 * task;
    found[0] = best * sqrt(per_lag), found[1] = first + 1, found[2] = peers;
    found[3] = squares * per_lag / count;
}
