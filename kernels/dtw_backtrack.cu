// From direction bits to lags. The walk is serial, so it takes a thread for each pair; the choice
// of lags is not, and takes a warp.
#include "dtw.cuh"

// Call visit(i, j) on each cell of the path, from its end.
template <typename Visit>
__device__ void walk_back(const Moves* moves, int steps, int slots, int narrow, Visit visit) {
    for (int i = steps - 1, j = steps - 1;;) {
        visit(i, j);
        if (i + j == 0) return;
        const int offset = j - i + slots, slot = offset / 2, round = (i + j) / 2;
        const int bit = narrow ? WARP - 1 - round % WARP : slot % WARP;
        const Moves found = moves[narrow ? i64(round / WARP) * slots + slot : i64(round) * (slots / WARP) + slot / WARP];
        int turned = (offset % 2 ? found.odd_turned : found.even_turned) >> bit & 1;
        int upward = (offset % 2 ? found.odd_upward : found.even_upward) >> bit & turned;
        // Totals that overflowed leave bits that mean nothing. The walk still stays in its arrays.
        if (i == 0 || j == 0) turned = 1, upward = j == 0;
        if (offset + 2 * upward - turned < 0 || offset + 2 * upward - turned >= 2 * slots) turned = upward = 0;
        j -= 1 - upward;
        i -= 1 - turned + upward;
    }
}

template <bool Compat>
__global__ void backtrack(const Moves* __restrict__ moves, const u8* __restrict__ observed,
                          const int* __restrict__ source, const int* __restrict__ target, int pairs,
                          int steps, int rounds, int slots, int narrow, int* __restrict__ matches,
                          double* __restrict__ following) {
    const i64 pair = thread_in_grid();
    if (pair >= pairs) return;
    moves += pair * rounds * (slots / WARP);
    matches += pair * steps;
    if (Compat) {
        // R matches step t to the path's t-th cell. Walking twice saves storing the path.
        int left = 0;
        walk_back(moves, steps, slots, narrow, [&](int, int) { ++left; });
        walk_back(moves, steps, slots, narrow, [&](int, int j) {
            if (--left < steps) matches[left] = j;
        });
        return;
    }
    const u8* x_seen = observed + i64(source[pair]) * steps;
    const u8* y_seen = observed + i64(target[pair]) * steps;
    int row = steps, seen = 0, signs = 0, counted = 0;
    walk_back(moves, steps, slots, narrow, [&](int i, int j) {
        if (i != row) {
            matches[row = i] = j;
            seen = y_seen[i] & x_seen[j];
        }
        counted += seen;
        signs += seen * ((i > j) - (i < j));
    });
    following[pair] = double(signs) / max(counted, 1);
}

// `lags` comes in holding the matches.
template <typename Real, bool Compat>
__global__ void choose_lags(const Real* __restrict__ values, const u8* __restrict__ observed,
                            const int* __restrict__ source, const int* __restrict__ target,
                            const int* __restrict__ sign, const int* __restrict__ delays, int pairs,
                            int channels, int steps, int* __restrict__ lags,
                            double* __restrict__ following, double* __restrict__ variability) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const i64 x = source[pair], y = target[pair];
    const int delay = delays[pair];
    const Real x_sign = Real(sign[pair]);
    int counted = 0, signs = 0, varied = 0;
    for (int t = lane_id(); t < steps; t += WARP) {
        const auto distance_to = [&](int j) {
            return distance<Real, false>(channels, [&](int c) {
                return values[(y * channels + c) * steps + t] - x_sign * values[(x * channels + c) * steps + j];
            });
        };
        const int match = lags[pair * steps + t], fallback = max(t - delay, 0);
        const bool nearer = distance_to(match) < distance_to(fallback);
        const int lag = t - ((Compat ? nearer || t < delay : nearer && match < t) ? match : fallback);
        const int seen = observed[y * steps + t] & observed[x * steps + t - lag];
        lags[pair * steps + t] = lag;
        counted += seen;
        signs += seen * ((lag > 0) - (lag < 0));
        varied += seen * (lag != delay);
    }
    counted = max(warp_sum(counted), 1);
    signs = warp_sum(signs);
    varied = warp_sum(varied);
    if (lane_id() == 0) {
        variability[pair] = double(varied) / counted;
        if (Compat) following[pair] = double(signs) / counted;
    }
}
