// The geometry of the band, shared by the kernels that fill it and the one that walks back.
//
// Cell (i, j) has the offset j - i + slots, so the band sits in the middle of 2 * slots offsets.
// Slot m owns the offsets 2m (even) and 2m + 1 (odd). Round n does the anti-diagonal i + j = 2n in
// the even offsets, then 2n + 1 in the odd ones. In it, slot m is at row i = n - (m - slots / 2).
//
// Cells outside the series need no test: those before its start only ever see infinities, and
// those after its end feed no cell inside. Their reads are clamped.
#pragma once
#include "common.cuh"

// Two bits a cell, for 32 slots of one round. `turned`: the diagonal lost. `upward`: up beat left.
struct __align__(16) Moves {
    u32 even_turned, even_upward, odd_turned, odd_upward;
};

__device__ inline int clamped(int t, int steps) { return min(max(t, 0), steps - 1); }

// `difference(c)` is the target minus the signed source in channel c.
template <typename Real, bool OneChannel, typename Difference>
__device__ inline Real distance(int channels, Difference difference) {
    if (OneChannel || channels == 1) return fabs(difference(0));
    Real squares = 0;
    for (int c = 0; c < channels; ++c) squares += difference(c) * difference(c);
    return sqrt(squares);
}

// Update one cell in each lane, whose `total` comes in as its diagonal neighbour's.
template <typename Real, bool Compat>
__device__ inline void step_cell(Real& total, Real left, Real up, Real cost, bool in_band,
                                 u32& turned, u32& upward) {
    Real diagonal = total;
    if (Compat) {
        diagonal += cost + cost;
        left += cost;
        up += cost;
    }
    const Real best = fmin(fmin(diagonal, up), left);
    turned = __ballot_sync(ALL_LANES, best < diagonal);
    upward = __ballot_sync(ALL_LANES, up < left);
    if (in_band) total = Compat ? best : cost + best;
}
