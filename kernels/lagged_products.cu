// Lagged products, summed over blocks of time.
#include "common.cuh"

// A thread for each block of time, pair and lag. Neighbours read the same x and neighbouring y.
__global__ void lagged_products(const float* __restrict__ sources,
                                const float* __restrict__ targets,
                                const int* __restrict__ target_of, const int* __restrict__ bounds,
                                int blocks, int pairs, int channels, int steps, int reach,
                                float* __restrict__ sums) {
    const int width = 2 * reach + 1;
    const i64 row = thread_in_grid() / width;
    if (row >= i64(blocks) * pairs) return;
    const int lag = int(thread_in_grid() % width) - reach, block = int(row / pairs);
    const i64 x = row % pairs, y = target_of[x];
    const int start = max(bounds[block], -lag), stop = min(bounds[block + 1], steps - lag);
    float sum = 0;
    for (int c = 0; c < channels; ++c) {
        const float* source = sources + (x * channels + c) * steps;
        const float* target = targets + (y * channels + c) * steps;
        for (int t = start; t < stop; ++t) sum += source[t] * target[t + lag];
    }
    sums[thread_in_grid()] = sum;
}
