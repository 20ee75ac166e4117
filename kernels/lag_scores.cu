// The score of a source at each fixed lag: a warp for each pair, and a lane for each lag.
#include "common.cuh"

template <typename Real>
__global__ void score_lags(const Real* __restrict__ residual, const Real* __restrict__ bounded,
                           const Real* __restrict__ usable, const int* __restrict__ source,
                           const int* __restrict__ target, int pairs, int channels, int steps,
                           int max_lag, double* __restrict__ signed_z, int* __restrict__ best_lag) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const Real* x = bounded + i64(source[pair]) * channels * steps;
    const Real* e = residual + i64(target[pair]) * channels * steps;
    usable += i64(target[pair]) * steps;

    double best = 0;
    int own_lag = lane_id() + 1;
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
        const double z = z_score(products, squares, expected);
        if (fabs(z) > fabs(best)) best = z, own_lag = lag;
    }
    const bool largest = fabs(best) == warp_max(fabs(best));
    if (own_lag == -warp_max(largest ? -own_lag : -max_lag - WARP - 1)) {
        signed_z[pair] = best;
        best_lag[pair] = own_lag;
    }
}
