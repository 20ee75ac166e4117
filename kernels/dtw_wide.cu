// The DTW fill for wide bands: a block for each pair, with a barrier between anti-diagonals.
// The totals are in shared memory if they fit there, and otherwise in `spill`.
#include "dtw.cuh"

template <typename Real, bool Compat>
__global__ void fill_wide(const Real* __restrict__ values, const int* __restrict__ source,
                          const int* __restrict__ target, const int* __restrict__ sign,
                          const int* __restrict__ bands, int channels, int steps, int slots,
                          int spills, Real* spill, Moves* __restrict__ moves) {
    const i64 pair = blockIdx.x;
    const int band = bands[pair], words = slots / WARP;
    const Real* x = values + i64(source[pair]) * channels * steps;
    const Real* y = values + i64(target[pair]) * channels * steps;
    const Real x_sign = Real(sign[pair]);
    // even[slots] and odd[-1] are one element: an infinity that stands beyond both ends.
    Real* even = spills ? spill + pair * (2 * slots + 1) : reinterpret_cast<Real*>(shared_bytes);
    Real* odd = even + slots + 1;
    moves += pair * steps * words;

    for (int k = threadIdx.x; k < 2 * slots + 1; k += blockDim.x)
        even[k] = k == slots / 2 ? 0 : infinity<Real>();

    for (int round = 0; round < steps; ++round, moves += words)
        for (int parity = 0; parity < 2; ++parity) {
            __syncthreads();
            for (int slot = threadIdx.x; slot < slots; slot += blockDim.x) {
                const int i = round - (slot - slots / 2), j = round + (slot - slots / 2) + parity;
                const Real cost = distance<Real, false>(channels, [&](int c) {
                    return y[c * steps + clamped(i, steps)] - x_sign * x[c * steps + clamped(j, steps)];
                });
                const Real* neighbours = parity ? even + slot : odd + slot - 1;
                const auto choice = step_cell<Real, Compat>((parity ? odd : even)[slot], neighbours[0],
                                                            neighbours[1], cost, cost_floor<Real>(j - i, band));
                const u32 turned = __ballot_sync(ALL_LANES, choice.turned < 0);
                const u32 upward = __ballot_sync(ALL_LANES, choice.upward < 0);
                if (lane_id() == 0) {
                    Moves& word = moves[slot / WARP];
                    (parity ? word.odd_turned : word.even_turned) = turned;
                    (parity ? word.odd_upward : word.even_upward) = upward;
                }
            }
        }
}
