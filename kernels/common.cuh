// What every kernel shares. NVRTC has no standard headers, so nothing here includes one.
// The method's constants (DRIFT, DEPENDENT, ...) arrive as -D options from protocol.py.
#pragma once

using i8 = signed char;
using u8 = unsigned char;
using u32 = unsigned int;
using i64 = long long;

constexpr int WARP = 32;
[[maybe_unused]] constexpr u32 ALL_LANES = 0xffffffffu;

extern __shared__ __align__(16) u8 shared_bytes[];

__device__ inline int lane_id() { return threadIdx.x % WARP; }
__device__ inline int warp_id() { return threadIdx.x / WARP; }
__device__ inline int warp_count() { return blockDim.x / WARP; }
__device__ inline i64 thread_in_grid() { return i64(blockIdx.x) * blockDim.x + threadIdx.x; }
__device__ inline i64 warp_in_grid() { return thread_in_grid() / WARP; }

template <typename Real>
__device__ inline Real infinity() { return Real(__int_as_float(0x7f800000)); }

template <typename T>
__device__ inline T warp_sum(T value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

template <typename T>
__device__ inline T warp_max(T value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value = max(value, __shfl_xor_sync(ALL_LANES, value, distance));
    return value;
}

// The first index whose value reaches `least`, in every lane.
template <typename Value>
__device__ inline int first_reaching(double least, int count, Value value) {
    int first = count - 1;
    for (int index = lane_id(); index < first; index += WARP)
        if (value(index) >= least) first = index;
    return -warp_max(-first);
}

__device__ inline double z_score(double products, double squares, double expected) {
    const double variance = max(squares, expected);
    return variance > 0 ? products / sqrt(variance) : 0;
}
