// Lagged correlation. A tile's pairs are an arbitrary list, and each has its own gaps, so this is
// a direct sum and not a cuBLAS product over a lagged copy of every series.
#include "common.cuh"

// A thread for each pair and lag. Neighbours read neighbouring x and the same y.
template <typename Real>
__global__ void lagged_sums(const Real* __restrict__ values, const u8* __restrict__ observed,
                            const int* __restrict__ source, const int* __restrict__ target,
                            int pairs, int channels, int steps, int max_lag,
                            double* __restrict__ sums) {
    const int width = 2 * max_lag + 1;
    const i64 pair = thread_in_grid() / width;
    if (pair >= pairs) return;
    const int lag = int(thread_in_grid() % width) - max_lag;
    const i64 x = source[pair], y = target[pair];
    double sum = 0;
    const int start = max(lag, 0), count = steps - abs(lag);
    const u8 *y_seen = observed + y * steps + start, *x_seen = observed + x * steps + start - lag;
    for (int c = 0; c < channels; ++c) {
        const Real* own = values + (y * channels + c) * steps + start;
        const Real* other = values + (x * channels + c) * steps + start - lag;
        for (int n = 0; n < count; ++n) {
            const double value = own[n], factor = other[n];
            if (y_seen[n] & x_seen[n]) sum += value * factor;
        }
    }
    sums[thread_in_grid()] = sum;
}

// The sum of squares over observed steps that do not meet a missing one of the other series.
template <typename Real>
__device__ double norm_against(const Real* values, const u8* observed, i64 own, i64 other,
                               int channels, int steps, int lag) {
    double sum = 0;
    for (int t = lane_id(); t < steps; t += WARP) {
        const bool meets_gap = t >= lag && t - lag < steps && !observed[other * steps + t - lag];
        if (meets_gap || !observed[own * steps + t]) continue;
        for (int c = 0; c < channels; ++c) {
            const double value = values[(own * channels + c) * steps + t];
            sum += value * value;
        }
    }
    return warp_sum(sum);
}

// A warp for each pair.
template <typename Real>
__global__ void pick_delay(const Real* __restrict__ values, const u8* __restrict__ observed,
                           const int* __restrict__ source, const int* __restrict__ target,
                           int pairs, int channels, int steps, int max_lag,
                           const double* __restrict__ sums, int* __restrict__ delay,
                           double* __restrict__ correlation) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const int width = 2 * max_lag + 1;
    const double* own = sums + pair * width;
    double largest = 0;
    for (int k = lane_id(); k < width; k += WARP) largest = max(largest, fabs(own[k]));
    const double least = warp_max(largest) * (1 - CORRELATION_TIE);
    const int best = first_reaching(least, width, [&](int k) { return fabs(own[k]); });

    const int lag = best - max_lag, x = source[pair], y = target[pair];
    double norms = norm_against(values, observed, y, x, channels, steps, lag);
    norms *= norm_against(values, observed, x, y, channels, steps, -lag);
    if (lane_id() == 0) {
        delay[pair] = lag;
        correlation[pair] = norms > 0 ? own[best] / sqrt(norms) : 0;
    }
}
