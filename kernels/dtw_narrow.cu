// The DTW fill for narrow bands: a warp for each pair, with the totals in registers.
// A lane owns Cells adjacent slots, so a round needs only two shuffles whatever Cells is.
#include "dtw.cuh"

// Rounds between refills of shared memory. In float32 they are unrolled, so its addresses are constants.
constexpr int ROUNDS = 32;

// A sign bit goes into a word in one instruction. A comparison would need a predicate register,
// and in an unrolled loop the compiler runs out of those.
__device__ inline void push_sign(u32& bits, float value) { bits = __funnelshift_l(__float_as_int(value), bits, 1); }
__device__ inline void push_sign(u32& bits, double value) { bits = __funnelshift_l(__double2hiint(value), bits, 1); }

template <typename Real, int Cells, bool OneChannel, bool Compat>
__global__ void fill_narrow(const Real* __restrict__ values, const int* __restrict__ source,
                            const int* __restrict__ target, const int* __restrict__ sign,
                            const int* __restrict__ bands, int pairs, int channels, int steps,
                            int rounds, Moves* __restrict__ moves) {
    constexpr int SLOTS = WARP * Cells, WINDOW = SLOTS + ROUNDS;
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    if (OneChannel) channels = 1;
    const int lane = lane_id(), band = bands[pair];
    const Real* x = values + i64(source[pair]) * channels * steps;
    const Real* y = values + i64(target[pair]) * channels * steps;
    const Real x_sign = Real(sign[pair]);
    Real* x_window = reinterpret_cast<Real*>(shared_bytes) + warp_id() * 2 * channels * WINDOW;
    Real* y_window = x_window + channels * WINDOW;
    moves += pair * rounds * Cells;

    Real even[Cells], odd[Cells], even_floor[Cells], odd_floor[Cells];
    for (int cell = 0; cell < Cells; ++cell) {
        const int lag = 2 * (lane * Cells + cell) - SLOTS;
        even[cell] = lag == 0 ? 0 : infinity<Real>();
        odd[cell] = infinity<Real>();
        even_floor[cell] = cost_floor<Real>(lag, band);
        odd_floor[cell] = cost_floor<Real>(lag + 1, band);
    }

    for (int start = 0; start < rounds; start += ROUNDS, moves += SLOTS) {
        __syncwarp();
        for (int c = 0; c < channels; ++c)
#pragma unroll
            for (int base = 0; base < WINDOW; base += WARP) {
                const int k = base + lane, t = start + k - SLOTS / 2;
                x_window[c * WINDOW + k] = x_sign * x[c * steps + clamped(t, steps)];
                y_window[c * WINDOW + k] = y[c * steps + clamped(t + 1, steps)];
            }
        __syncwarp();

        Moves found[Cells] = {};
#pragma unroll(OneChannel && sizeof(Real) == 4 ? ROUNDS : 1)
        for (int round = 0; round < ROUNDS; ++round) {
            const auto cost = [&](int cell, int parity) {
                const int slot = lane * Cells + cell;
                return distance<Real, OneChannel>(channels, [&](int c) {
                    return y_window[c * WINDOW + round + SLOTS - 1 - slot] -
                           x_window[c * WINDOW + round + slot + parity];
                });
            };
            // Both shuffles wrap round the warp. Offset 0 is never in the band, so it is the
            // infinity that the last offset needs, and it ignores what it is given.
            const Real from_left = __shfl_sync(ALL_LANES, odd[Cells - 1], (lane + WARP - 1) % WARP);
#pragma unroll
            for (int cell = 0; cell < Cells; ++cell) {
                const Real left = cell ? odd[max(cell - 1, 0)] : from_left;
                const auto choice = step_cell<Real, Compat>(even[cell], left, odd[cell], cost(cell, 0), even_floor[cell]);
                push_sign(found[cell].even_turned, choice.turned);
                push_sign(found[cell].even_upward, choice.upward);
            }
            const Real from_right = __shfl_sync(ALL_LANES, even[0], (lane + 1) % WARP);
#pragma unroll
            for (int cell = 0; cell < Cells; ++cell) {
                const Real up = cell + 1 < Cells ? even[min(cell + 1, Cells - 1)] : from_right;
                const auto choice = step_cell<Real, Compat>(odd[cell], even[cell], up, cost(cell, 1), odd_floor[cell]);
                push_sign(found[cell].odd_turned, choice.turned);
                push_sign(found[cell].odd_upward, choice.upward);
            }
        }
#pragma unroll
        for (int cell = 0; cell < Cells; ++cell) moves[lane * Cells + cell] = found[cell];
    }
}
