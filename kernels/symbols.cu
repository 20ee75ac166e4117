// Counts of the patterns in series of symbols.
#include "common.cuh"

// A thread for each pair and step.
__global__ void move_symbols(const u8* __restrict__ symbols, const int* __restrict__ rows,
                             const int* __restrict__ lags, int pairs, int steps, u8* __restrict__ moved) {
    const i64 pair = thread_in_grid() / steps;
    if (pair >= pairs) return;
    const int next = min(int(thread_in_grid() % steps) + 1, steps - 1);
    moved[thread_in_grid()] = symbols[i64(rows[pair]) * steps + next - lags[pair * steps + next]];
}

// The symbols of a window that one table counts: y[t - first .. t - y_history], x[t - 1 .. t - x_history].
struct Pattern {
    const u8 *x, *y;
    int first, y_history, x_history;

    __device__ int length() const { return y_history - first + 1 + x_history; }
    __device__ int at(int t, int k) const { return k < x_history ? x[t - 1 - k] : y[t - first - (k - x_history)]; }

    __device__ bool complete(int t) const {
        for (int k = 0; k < length(); ++k)
            if (at(t, k) == MISSING_SYMBOL) return false;
        return true;
    }

    // A slot holds the step of a window with its pattern, so no history overflows a key.
    __device__ int slot(int t, int* holders, int slots) const {
        u32 hash = 0;
        for (int k = 0; k < length(); ++k) hash = (hash + at(t, k) + 1) * 0x9e3779b1u, hash ^= hash >> 15;
        for (int place = hash & (slots - 1);; place = (place + 1) & (slots - 1)) {
            const int holder = atomicCAS(holders + place, -1, t);
            int k = 0;
            while (holder >= 0 && k < length() && at(holder, k) == at(t, k)) ++k;
            if (holder < 0 || k == length()) return place;
        }
    }
};

// A warp for each pair. `slots` is a power of two above the number of steps.
__global__ void count_symbols(const u8* __restrict__ sources, const u8* __restrict__ targets,
                              const int* __restrict__ source, const int* __restrict__ target,
                              const int* __restrict__ x_history, const int* __restrict__ y_history,
                              const double* __restrict__ weights, int pairs, int steps, int slots,
                              int* scratch, double* __restrict__ sums) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    int* holders = scratch + pair * 2 * slots;
    int* counts = holders + slots;
    const Pattern whole{sources + i64(source[pair]) * steps, targets + i64(target[pair]) * steps, 0,
                        y_history[pair], x_history[pair]};
    const int start = max(whole.x_history, whole.y_history) + lane_id();
    for (int table = 0; table < 4; ++table) {
        const Pattern pattern{whole.x, whole.y, table % 2, whole.y_history, table < 2 ? whole.x_history : 0};
        __syncwarp();
        for (int place = lane_id(); place < slots; place += WARP) holders[place] = -1, counts[place] = 0;
        __syncwarp();
        for (int t = start; t < steps; t += WARP)
            if (whole.complete(t)) atomicAdd(counts + pattern.slot(t, holders, slots), 1);
        __syncwarp();
        // By windows and not by slots, whose order depends on which lane came first.
        double sum = 0, windows = 0;
        for (int t = start; t < steps; t += WARP)
            if (whole.complete(t)) {
                const int count = counts[pattern.slot(t, holders, slots)];
                sum += weights[count] / count;
                ++windows;
            }
        sum = warp_sum(sum);
        windows = warp_sum(windows);
        if (lane_id() == 0) sums[pair * 5 + table] = sum, sums[pair * 5 + 4] = windows;
    }
}

// A warp for each pair, with one table of alphabet x alphabet counts in shared memory.
__global__ void scan_symbols(const u8* __restrict__ sources, const u8* __restrict__ targets,
                             const int* __restrict__ source, const int* __restrict__ target,
                             const double* __restrict__ weights, int pairs, int steps, int max_lag,
                             int alphabet, double* scratch, double* __restrict__ best,
                             int* __restrict__ best_lag) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const u8* x = sources + i64(source[pair]) * steps;
    const u8* y = targets + i64(target[pair]) * steps;
    int* table = reinterpret_cast<int*>(shared_bytes) + warp_id() * alphabet * alphabet;
    double* contrast = scratch + pair * max_lag;
    const int lane = lane_id();
    double largest = -infinity<double>();
    for (int lag = 1; lag <= max_lag; ++lag) {
        for (int cell = lane; cell < alphabet * alphabet; cell += WARP) table[cell] = 0;
        __syncwarp();
        for (int t = lag + lane; t < steps; t += WARP)
            if (x[t - lag] != MISSING_SYMBOL && y[t] != MISSING_SYMBOL) atomicAdd(table + x[t - lag] * alphabet + y[t], 1);
        __syncwarp();
        double sum = 0;
        int row = 0, column = 0;
        for (int k = 0; k < alphabet && lane < alphabet; ++k) {
            sum += weights[table[lane * alphabet + k]];
            row += table[lane * alphabet + k];
            column += table[k * alphabet + lane];
        }
        sum = warp_sum(lane < alphabet ? sum - weights[row] - weights[column] : 0);
        sum += weights[warp_sum(row)];
        largest = max(largest, sum);
        if (lane == 0) contrast[lag - 1] = sum;
        __syncwarp();
    }
    const int first = first_reaching(largest - SCAN_TIE, max_lag, [&](int k) { return contrast[k]; });
    if (lane == 0) best[pair] = largest, best_lag[pair] = first + 1;
}

// A thread for each series and resample. `draws` is (series, step, resample), so they read it in line.
template <typename Real>
__global__ void walk_chains(const int* __restrict__ successors, const int* __restrict__ first,
                            const int* __restrict__ choices, const int* __restrict__ bounds,
                            const Real* __restrict__ emitted, const Real* __restrict__ original,
                            const u8* __restrict__ stays, const u32* __restrict__ draws, int series,
                            int count, int drawn, int steps, Real* __restrict__ walks) {
    const i64 walk = thread_in_grid(), row = walk / count;
    if (row >= series) return;
    draws += row * drawn * count + walk % count;
    int place = bounds[row] + int(i64(draws[0]) * (bounds[row + 1] - bounds[row]) >> 32);
    for (int n = 1; n < drawn; ++n) {
        place = successors[first[place] + int(i64(draws[i64(n) * count]) * choices[place] >> 32)];
        if (const int t = n - (drawn - steps); t >= 0)
            walks[walk * steps + t] = stays[row * steps + t] ? original[row * steps + t] : emitted[place];
    }
}
