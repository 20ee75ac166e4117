// Lagged products, summed over blocks of time.
#include "common.cuh"

// A thread for each block of time, pair and lag. Neighbours read the same x and neighbouring y.
template <typename Real>
__global__ void lagged_products(const Real* __restrict__ sources,
                                const Real* __restrict__ targets,
                                const int* __restrict__ source_of,
                                const int* __restrict__ target_of, const int* __restrict__ bounds,
                                int blocks, int pairs, int channels, int steps, int reach,
                                Real* __restrict__ sums) {
    const int width = 2 * reach + 1;
    const i64 row = thread_in_grid() / width;
    if (row >= i64(blocks) * pairs) return;
    const int lag = int(thread_in_grid() % width) - reach, block = int(row / pairs);
    const i64 x = source_of[row % pairs], y = target_of[row % pairs];
    const int start = max(bounds[block], -lag), stop = min(bounds[block + 1], steps - lag);
    Real sum = 0;
    for (int c = 0; c < channels; ++c) {
        const Real* source = sources + (x * channels + c) * steps;
        const Real* target = targets + (y * channels + c) * steps;
        for (int t = start; t < stop; ++t) sum += source[t] * target[t + lag];
    }
    sums[thread_in_grid()] = sum;
}
