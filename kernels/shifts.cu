// Copies of series, shifted in time.
#include "common.cuh"

// A thread for each element of the copies. A row has so many lines of `padded` steps.
template <typename Real>
__global__ void shift_rows(const Real* __restrict__ array, const int* __restrict__ rows,
                           const int* __restrict__ shifts, int count, int lines, int padded,
                           int steps, Real* __restrict__ copies) {
    const i64 line = thread_in_grid() / padded, copy = line / lines;
    if (copy >= count) return;
    const int t = int(thread_in_grid() % padded), earlier = t - shifts[copy];
    const Real* original = array + (i64(rows[copy]) * lines + line % lines) * padded;
    copies[thread_in_grid()] = original[t >= steps ? t : earlier + (earlier < 0 ? steps : 0)];
}
