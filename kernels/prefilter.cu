// The prefilter of protocol.py: a thread for each pair of a rectangle, and four byte products an
// instruction. Neighbouring threads share their source. Sums go to memory as (score, pair).
#include "common.cuh"

constexpr int THREADS = 128;  // BLOCK in device.py
struct __align__(8) Block { int early, late; };  // SKETCH_BLOCK bytes

// A value for each lag: in registers, or with LAGS = 0, for any number of them, in memory.
template <int LAGS>
struct PerLag {
    int values[LAGS];
    __device__ PerLag(int*, int) {}
    __device__ int& operator[](int k) { return values[k]; }
};

template <>
struct PerLag<0> {
    int* values;
    i64 apart;
    __device__ PerLag(int* first, int pairs) : values(first), apart(pairs) {}
    __device__ int& operator[](int k) { return values[k * apart]; }
};

// The best of all paths, from the same maxima of two that `advance` needs, which halves its cost.
template <int LAGS>
__device__ inline int best_of(PerLag<LAGS>& paths, int lags) {
    int top = max(paths[0], paths[2]);
#pragma unroll
    for (int k = 0; k < (LAGS ? LAGS : lags); k += 4)
        top = max(top, max(max(paths[k], paths[k + 2]), max(paths[k + 1], paths[k + 3])));
    return top;
}

// One sign's paths through one block.
template <int LAGS, int SIGN>
__device__ inline void advance(PerLag<LAGS>& paths, PerLag<LAGS>& score, int lags, int move, int jump) {
    const int jumped = best_of(paths, lags) - jump;
    int before = paths[0], here = before;
#pragma unroll
    for (int k = 0; k < (LAGS ? LAGS : lags); ++k) {
        const int after = k + 1 < (LAGS ? LAGS : lags) ? paths[k + 1] : here;
        paths[k] = max(max(before, after) - move, max(here, jumped)) + SIGN * score[k];
        before = here, here = after;
    }
}

// Leaves each lag's whole sum in `state`, which is (1, lag, pair), or (4, lag, pair) with LAGS = 0.
template <int LAGS>
__launch_bounds__(THREADS, 1) __global__ void best_paths(const i8* __restrict__ pasts, const i8* __restrict__ errors,
                           const int* __restrict__ sources, const int* __restrict__ targets, int pairs,
                           int across, int channels, int steps, int any_lags, int move, int jump,
                           int* state, int* __restrict__ paths) {
    const int pair = int(thread_in_grid()), lags = LAGS ? LAGS : any_lags;
    if (pair >= pairs) return;
    const int row = (lags + steps) / 4, blocks = steps / SKETCH_BLOCK;
    const int* x = reinterpret_cast<const int*>(pasts) + i64(sources[pair / across]) * channels * row;
    const Block* y = reinterpret_cast<const Block*>(errors) + i64(targets[pair % across]) * channels * blocks;
    const auto part = [&](int n) { return PerLag<LAGS>(LAGS ? state : state + i64(n) * lags * pairs + pair, pairs); };
    PerLag<LAGS> totals = part(0), same = part(1), opposite = part(2), score = part(3);
#pragma unroll
    for (int k = 0; k < lags; ++k) totals[k] = same[k] = opposite[k] = 0;

    const auto multiply = [&](const int* words, Block error, bool first_channel) {
#pragma unroll
        for (int k = 0; k < lags; ++k) {
            const int* word = words + k / 4;
            const int early = __funnelshift_r(word[0], word[1], 8 * (k % 4));
            const int late = __funnelshift_r(word[1], word[2], 8 * (k % 4));
            score[k] = __dp4a(late, error.late, __dp4a(early, error.early, first_channel ? 0 : score[k]));
        }
    };
#pragma unroll 1
    for (int block = 0; block < blocks; ++block, x += 2, ++y) {
        multiply(x, *y, true);
#pragma unroll 1
        for (int c = 1; c < channels; ++c) multiply(x + c * row, y[c * blocks], false);
#pragma unroll
        for (int k = 0; k < lags; ++k) totals[k] += score[k];
        advance<LAGS, 1>(same, score, lags, move, jump);
        advance<LAGS, -1>(opposite, score, lags, move, jump);
    }
    paths[pair] = max(best_of(same, lags), best_of(opposite, lags));
#pragma unroll
    for (int k = 0; k < LAGS; ++k) state[i64(k) * pairs + pair] = totals[k];
}

// `totals` is (lag, pair). A window moves along it, gaining one lag and losing another.
__global__ void best_windows(const int* __restrict__ totals, const int* __restrict__ widths, int pairs,
                             int lags, int count, int* __restrict__ windows) {
    const int pair = int(thread_in_grid());
    if (pair >= pairs) return;
    for (int n = 0; n < count; ++n) {
        const int *gained = totals + pair, *lost = gained;
        int sum = 0, best = 0;
        for (int k = 1; k < widths[n]; ++k, gained += pairs) sum += *gained;
        for (int k = widths[n]; k <= lags; ++k, gained += pairs, lost += pairs)
            sum += *gained, best = max(best, abs(sum)), sum -= *lost;
        windows[i64(n) * pairs + pair] = best;
    }
}

struct __align__(16) Quad { int words[4]; };  // PAST_BLOCK bytes

// Of the target's column 0 with each of the source's other columns, of `quads` each.
__global__ void past_products(const i8* __restrict__ pasts, const int* __restrict__ sources,
                              const int* __restrict__ targets, int pairs, int across, int columns,
                              int quads, int* __restrict__ products) {
    const int pair = int(thread_in_grid());
    if (pair >= pairs) return;
    const Quad* all = reinterpret_cast<const Quad*>(pasts);
    const Quad* y = all + i64(targets[pair % across]) * columns * quads;
    const Quad* x = all + i64(sources[pair / across]) * columns * quads;
    for (int column = 1; column < columns; ++column) {
        int sum = 0;
        x += quads;
#pragma unroll 4
        for (int n = 0; n < quads; ++n) {
            const Quad past = x[n], error = y[n];
            for (int k = 0; k < 4; ++k) sum = __dp4a(past.words[k], error.words[k], sum);
        }
        products[i64(column - 1) * pairs + pair] = sum;
    }
}

// `sums` holds the windows, the products with each column, and the paths.
__global__ void judge(const int* __restrict__ sums, const int* __restrict__ sizes,
                      const u32* __restrict__ usable, const int* __restrict__ factors,
                      const i64* __restrict__ thresholds, const int* __restrict__ sources,
                      const int* __restrict__ targets, int pairs, int across, int series, int words,
                      int widths, int models, int scores, int keeps, i64* __restrict__ kept,
                      int* __restrict__ count, int* __restrict__ passed) {
    const int pair = int(thread_in_grid());
    if (pair >= pairs) return;
    const i64 source = sources[pair / across], target = series + targets[pair % across];
    int shared = 0, columns = 0;
    for (int n = 0; n < words; ++n) shared += __popc(usable[source * words + n] & usable[target * words + n]);
    i64 squares = 0, place = pair - i64(pairs);
    bool passes = false;
    for (int k = 0; k < scores; ++k) {
        const bool is_model = k >= widths && k < widths + models;
        for (; is_model && columns < sizes[k - widths]; ++columns) {
            const i64 product = sums[place += pairs];
            squares += product * product;
        }
        const i64 score = is_model ? squares : sums[place += pairs];
        const i64 threshold = thresholds[i64(shared) * scores + k] * factors[source * scores + k] >> FACTOR_BITS;
        passes |= score > (threshold * factors[target * scores + k] >> FACTOR_BITS);
        if (keeps) kept[i64(pair) * (scores + 1) + k] = score;
    }
    if (keeps) kept[i64(pair) * (scores + 1) + scores] = shared;
    if (passes) passed[atomicAdd(count, 1)] = pair;
}
