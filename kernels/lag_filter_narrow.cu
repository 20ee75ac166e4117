// The lag filter up to LAGS lags, in float32: a thread for each pair and sign. Its weights and the
// source's recent past stay in registers, so a step needs no shuffle, no barrier and three loads.
// Runs are numbered as in lag_filter.cu. The occupancy, touched every eighth step, is shared memory.
#include "common.cuh"

constexpr int THREADS = 128;  // BLOCK in device.py

template <int LAGS, int CHANNELS>
__launch_bounds__(THREADS, 1) __global__ void filter_narrow(const float* __restrict__ residual, const float* __restrict__ bounded,
                              const float* __restrict__ usable, const int* __restrict__ source,
                              const int* __restrict__ target, const int* __restrict__ sign,
                              int pairs, int steps, int max_lag, int keeps,
                              float* __restrict__ predictions, double* __restrict__ z,
                              int* __restrict__ lag) {
    // The next smaller size would have been chosen for fewer lags, so these need no test.
    constexpr int SURE = LAGS == 8 ? 0 : LAGS == 50 ? 32 : LAGS / 2;
    // Two channels of 50 lags would not fit the registers of every card. The second is then read anew.
    constexpr int HELD = LAGS * CHANNELS > 96 ? 1 : CHANNELS;
    constexpr float MOVE = (1 - JUMP) * DRIFT, STAY = (1 - JUMP) * (1 - 2 * DRIFT) / MOVE;
    const i64 run = thread_in_grid(), pair = keeps ? run : run / 2;
    if (pair >= pairs) return;
    const float* x = bounded + i64(source[pair]) * CHANNELS * steps;
    const float* y = bounded + i64(target[pair]) * CHANNELS * steps;
    const float* e = residual + i64(target[pair]) * CHANNELS * steps;
    usable += i64(target[pair]) * steps;
    float* occupancy = reinterpret_cast<float*>(shared_bytes) + threadIdx.x;
    const float x_sign = keeps ? sign[pair] : 1 - 2 * int(run % 2), jump = float(JUMP) / MOVE / max_lag;

    float weights[LAGS], past[HELD][LAGS] = {};
#pragma unroll
    for (int k = 0; k < LAGS; ++k) weights[k] = k < max_lag, occupancy[k * THREADS] = 0;
    // Spread weights are in units of MOVE times `whole`, their sum before the step.
    float whole = max_lag, products = 0, squares = 0, expected = 0;
    const auto advance = [&](int t) {
        const float floor = whole * jump, scale = __fdividef(MOVE, whole), counted = usable[t];
        float gain[CHANNELS], mean[CHANNELS] = {}, before = weights[0];
#pragma unroll
        for (int c = 0; c < CHANNELS; ++c) gain[c] = float(GAIN) * y[c * steps + t];
        whole = 0;
#pragma unroll
        for (int k = 0; k < LAGS; ++k) {
            const bool last = k == LAGS - 1 || (k >= SURE && k == max_lag - 1);
            const float here = weights[k], after = last ? here : weights[min(k + 1, LAGS - 1)];
            float spread = STAY * here + floor + (before + after), factor = 1;
            if (k > SURE && k >= max_lag) spread = 0;
#pragma unroll
            for (int c = 0; c < CHANNELS; ++c) {
                const float value = c < HELD ? past[c % HELD][k] : k < t ? x_sign * x[c * steps + t - 1 - k] : 0;
                mean[c] += spread * value, factor += gain[c] * value;
            }
            whole += weights[k] = spread * factor * factor;
            before = here;
        }
        float u = 0;
#pragma unroll
        for (int c = 0; c < CHANNELS; ++c) {
            const float prediction = mean[c] * scale;
            u += e[c * steps + t] * prediction, expected += counted * prediction * prediction;
            if (keeps) predictions[(pair * CHANNELS + c) * steps + t] = prediction;
        }
#pragma unroll
        for (int c = 0; c < HELD; ++c) {
#pragma unroll
            for (int k = LAGS - 1; k > 0; --k) past[c][k] = past[c][k - 1];
            past[c][0] = x_sign * x[c * steps + t];
        }
        products += u, squares += u * u;
    };
    // Two loops, or the compiler would issue the rare part's instructions at every step, disabled.
#pragma unroll 1
    for (int t = 0, sampled = 0; t < steps; sampled += OCCUPANCY_STRIDE) {
#pragma unroll 1
        for (; t <= min(sampled, steps - 1); ++t) advance(t);
        // In so few steps a sum changes by less than 10^21, which float32 holds.
        const float unit = __fdividef(1.f, whole), counted = sampled < steps ? usable[sampled] : 0;
#pragma unroll
        for (int k = 0; k < LAGS; ++k) occupancy[k * THREADS] += (weights[k] *= unit) * counted;
        whole = 1;
    }

    float all = 0, below = 0;
    int median = 0;
    for (int k = 0; k < max_lag; ++k) all += occupancy[k * THREADS];
    while (median < max_lag - 1 && (below += occupancy[median * THREADS]) < all / 2) ++median;
    z[run] = z_score(products, squares, expected), lag[run] = median + 1;
}
