// The Gram matrix of a lagged regression, a block for each pair. Along a diagonal, each entry
// differs from the one before only by the rows at the ends of each run, so a thread takes one
// diagonal and only its first entry costs a pass over time. Sums are always in double.
//
// A pair's scratch is a row of scaled column sums for each channel, then the upper triangle.
#include "regression.cuh"

template <typename Real>
__global__ void build_gram(const Real* __restrict__ values, const u8* __restrict__ observed,
                           const int* __restrict__ lags, const Task* __restrict__ tasks, int channels,
                           int steps, int* all_runs, double* __restrict__ scratch, int* rows) {
    const i64 pair = blockIdx.x;
    const auto fit = regression_of(tasks[pair], values, observed, lags, channels, steps);
    const int p = fit.order, size = fit.columns();
    int* runs = all_runs + pair * (steps + 2);
    const int found = warp_id() == 0 ? fit.find_runs(runs) : 0;
    if (threadIdx.x == 0) rows[pair] = found;
    __syncthreads();
    if (rows[pair] == 0) return;

    double* sums = scratch + tasks[pair].scratch;
    double* gram = sums + channels * size;
    for (int k = threadIdx.x; k < channels * size; k += blockDim.x) {
        double sum = 0;
        for_each_row(runs, [&](int t) { sum += fit.column(k % size, k / size, t); });
        sums[k] = sum / sqrt(double(rows[pair]));
    }

    // The diagonals start at: y0 by y0..yp, y0 by x1..xp, x1 by y1..yp, and x1 by x1..xp.
    for (int diagonal = threadIdx.x; diagonal <= 4 * p; diagonal += blockDim.x) {
        const int group = diagonal ? (diagonal - 1) / p : 0;
        const bool a_is_source = group >= 2, b_is_source = group % 2;
        int a = a_is_source, b = diagonal - group * p;
        const auto product = [&](int t) {
            double sum = 0;
            for (int c = 0; c < channels; ++c)
                sum += fit.series(a_is_source, c, t - a) * fit.series(b_is_source, c, t - b);
            return sum;
        };
        double entry = 0;
        for_each_row(runs, [&](int t) { entry += product(t); });
        for (;; ++a, ++b) {
            const int row = fit.column_of(a_is_source, a), column = fit.column_of(b_is_source, b);
            gram[i64(min(row, column)) * size + max(row, column)] = entry;
            if (max(a, b) == p) break;
            for (int run = 0; run < runs[0]; ++run)
                entry += product(runs[1 + 2 * run] - 1) - product(runs[2 + 2 * run] - 1);
        }
    }
}
