// The lag filter for many lags or float64: a warp for each pair and sign, with the lags across
// its lanes. Time is serial. Run n is pair n / 2 with either sign, or pair n with its given sign.
// A warp's three arrays of max_lag weights are in shared memory if they fit, or else in `spill`.
#include "common.cuh"

template <typename Real>
__device__ int median_lag(const Real* occupancy, int max_lag) {
    double whole = 0, below = 0;
    for (int k = 0; k < max_lag; ++k) whole += occupancy[k];
    for (int k = 0; k < max_lag; ++k)
        if ((below += occupancy[k]) >= whole / 2) return k + 1;
    return max_lag;
}

template <typename Real>
__global__ void filter_lags(const Real* __restrict__ residual, const Real* __restrict__ bounded,
                            const Real* __restrict__ usable, const int* __restrict__ source,
                            const int* __restrict__ target, const int* __restrict__ sign, int pairs,
                            int channels, int steps, int max_lag, int spills, Real* spill, int keeps,
                            Real* __restrict__ predictions, double* __restrict__ z, int* __restrict__ lag) {
    const i64 run = warp_in_grid(), pair = keeps ? run : run / 2;
    if (pair >= pairs) return;
    const Real* x = bounded + i64(source[pair]) * channels * steps;
    const Real* y = bounded + i64(target[pair]) * channels * steps;
    const Real* e = residual + i64(target[pair]) * channels * steps;
    usable += i64(target[pair]) * steps;
    Real* weights = spills ? spill + run * 3 * max_lag
                           : reinterpret_cast<Real*>(shared_bytes) + warp_id() * 3 * max_lag;
    Real* spread = weights + max_lag;
    Real* occupancy = spread + max_lag;
    const Real x_sign = Real(keeps ? sign[pair] : 1 - 2 * int(run % 2)), floor = Real(JUMP) / max_lag;
    const int lane = lane_id();

    for (int k = lane; k < max_lag; k += WARP) weights[k] = 1, occupancy[k] = 0;
    // The weights are left unnormalised; `scale` goes into the next step's coefficients.
    Real scale = Real(1) / max_lag, products = 0, squares = 0, expected = 0;
    for (int t = 0; t < steps; ++t) {
        const auto past = [&](int c, int k) { return k < t ? x_sign * x[c * steps + t - 1 - k] : Real(0); };
        const Real stay = scale * Real((1 - JUMP) * (1 - 2 * DRIFT)), move = scale * Real((1 - JUMP) * DRIFT);
        __syncwarp();
        for (int k = lane; k < max_lag; k += WARP)
            spread[k] = stay * weights[k] + move * (weights[max(k - 1, 0)] + weights[min(k + 1, max_lag - 1)]) + floor;
        __syncwarp();

        Real sum = 0;
        for (int k = lane; k < max_lag; k += WARP) {
            Real factor = 1;
            for (int c = 0; c < channels; ++c) factor += Real(GAIN) * y[c * steps + t] * past(c, k);
            sum += weights[k] = spread[k] * factor * factor;
        }
        scale = 1 / warp_sum(sum);
        if (t % OCCUPANCY_STRIDE == 0)
            for (int k = lane; k < max_lag; k += WARP) occupancy[k] += weights[k] * scale * usable[t];

        // The prediction uses `spread`, which has not seen step t.
        Real u = 0;
        for (int c = 0; c < channels; ++c) {
            Real mean = 0;
            for (int k = lane; k < max_lag; k += WARP) mean += spread[k] * past(c, k);
            mean = warp_sum(mean);
            u += e[c * steps + t] * mean;
            expected += usable[t] * mean * mean;
            if (keeps && lane == 0) predictions[(pair * channels + c) * steps + t] = mean;
        }
        products += u;
        squares += u * u;
    }
    __syncwarp();
    if (lane == 0) {
        z[run] = z_score(products, squares, expected);
        lag[run] = median_lag(occupancy, max_lag);
    }
}
