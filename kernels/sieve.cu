// The sieve of protocol.py. A rectangle's pairs are listed here and their scores stay here, so the
// host sends two short lists of series and gets back the places of the few pairs that pass.
#include "common.cuh"

__global__ void list_pairs(const int* __restrict__ sources, const int* __restrict__ targets, int pairs,
                           int across, int* __restrict__ source, int* __restrict__ target) {
    const int pair = int(thread_in_grid());
    if (pair < pairs) source[pair] = sources[pair / across], target[pair] = targets[pair % across];
}

// A thread for each pair. `moving` is (level, pair, sign).
__global__ void sift(const double* __restrict__ windows, const double* __restrict__ moving,
                     const double* __restrict__ fits, const int* __restrict__ sizes,
                     const double* __restrict__ tables, int pairs, int widths, int levels, int models,
                     int columns, int channels, int entries, int* __restrict__ count,
                     int* __restrict__ passed) {
    const i64 pair = thread_in_grid();
    if (pair >= pairs) return;
    const auto next_entry = [&](double score) {
        tables += entries;
        return tables[int(min(max(score / SIEVE_GRID, 0.0), entries - 1.0)) - entries];
    };
    double sum = 0;
    for (int width = 0; width < widths; ++width) {
        const double* window = windows + (pair * widths + width) * 4;
        sum += next_entry(fabs(window[0])) * window[2];
    }
    for (int level = 0; level < levels; ++level) {
        const double* signs = moving + (i64(level) * pairs + pair) * 2;
        sum += next_entry(max(signs[0], signs[1]));
    }
    const double* fit = fits + pair * (columns + 3);
    double left = fit[columns], explained = 0;
    for (int k = 0; k < columns; ++k) left += fit[k];
    for (int model = 0, k = 0; model < models; ++model) {
        for (; k < sizes[model]; ++k) explained += fit[k], left -= fit[k];
        sum += next_entry(sqrt(channels * fit[columns + 1] * explained / max(left, 1e-30)));
    }
    if (sum >= 1) passed[atomicAdd(count, 1)] = int(pair);
}
