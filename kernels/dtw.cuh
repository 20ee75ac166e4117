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

// Two bits a cell. `turned`: the diagonal lost. `upward`: up beat left. The narrow fill packs 32
// rounds of one slot, the first in the highest bit; the wide fill packs 32 slots of one round.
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

// Each is negative where its bit is set.
template <typename Real>
struct Choice {
    Real turned, upward;
};

// The least that a cell costs: infinity outside the band. One `max` is cheaper than a select.
template <typename Real>
__device__ inline Real cost_floor(int lag, int band) { return abs(lag) <= band ? 0 : infinity<Real>(); }

// Update one cell, whose `total` comes in as its diagonal neighbour's.
template <typename Real, bool Compat>
__device__ inline Choice<Real> step_cell(Real& total, Real left, Real up, Real cost, Real floor) {
    Real diagonal = total;
    cost = fmax(cost, floor);
    if (Compat) {
        diagonal += cost + cost;
        left += cost;
        up += cost;
    }
    const Real best = fmin(fmin(diagonal, up), left);
    total = Compat ? best : cost + best;
    return {best - diagonal, up - left};
}
