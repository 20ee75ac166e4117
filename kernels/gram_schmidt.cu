// The stable route, for smooth series and dependent columns: modified Gram-Schmidt on the design
// itself. A block takes a pair, and a warp takes a column at a time.
//
// A pair's scratch is each column's sum of squares, then the centred columns. A launch takes the
// columns from `first` up to `stop` out of the later ones, so that none outlasts a watchdog.
#include "regression.cuh"

__device__ inline double warp_dot(const double* a, const double* b, int length) {
    double sum = 0;
    for (int k = lane_id(); k < length; k += WARP) sum += a[k] * b[k];
    return warp_sum(sum);
}

// Returns the sum of squares before centring.
template <typename Real>
__device__ double write_column(const Regression<Real>& fit, int index, const int* runs, int rows, double* out) {
    double squares = 0;
    for (int c = 0; c < fit.channels; ++c, out += rows) {
        double sum = 0;
        for (int run = 0, row = 0; run < runs[0]; ++run) {
            const int start = runs[1 + 2 * run], count = runs[2 + 2 * run] - start;
            for (int k = lane_id(); k < count; k += WARP) {
                const double value = out[row + k] = fit.column(index, c, start + k);
                sum += value;
                squares += value * value;
            }
            row += count;
        }
        __syncwarp();
        const double mean = warp_sum(sum) / rows;
        for (int k = lane_id(); k < rows; k += WARP) out[k] -= mean;
    }
    return warp_sum(squares);
}

template <typename Real>
__global__ void orthogonalise(const Real* __restrict__ values, const u8* __restrict__ observed,
                              const int* __restrict__ lags, const Task* __restrict__ tasks, int channels,
                              int steps, int* all_runs, double* scratch, int* rows,
                              double* __restrict__ own, double* __restrict__ full, int first, int stop) {
    const i64 pair = blockIdx.x;
    const auto fit = regression_of(tasks[pair], values, observed, lags, channels, steps);
    int* runs = all_runs + pair * (steps + 2);
    const int found = first == 0 && warp_id() == 0 ? fit.find_runs(runs) : 0;
    if (first == 0 && threadIdx.x == 0) rows[pair] = found;
    __syncthreads();

    const int last = 2 * fit.order, length = rows[pair] * channels;
    double* squares = scratch + tasks[pair].scratch;
    const auto column = [&](int index) { return squares + last + 1 + i64(index) * length; };
    for (int index = warp_id(); first == 0 && index <= last; index += warp_count()) {
        const double sum = write_column(fit, index, runs, rows[pair], column(index));
        if (lane_id() == 0) squares[index] = sum;
    }

    for (int k = first; k < min(stop, last); ++k) {
        __syncthreads();
        const double rest = warp_dot(column(k), column(k), length);
        for (int later = k + 1 + warp_id(); later <= last; later += warp_count()) {
            if (rest > DEPENDENT * squares[k]) {
                const double share = warp_dot(column(k), column(later), length) / rest;
                for (int row = lane_id(); row < length; row += WARP) column(later)[row] -= share * column(k)[row];
            }
            if (later == last && (k == fit.order - 1 || k == last - 1)) {
                const double left = warp_dot(column(last), column(last), length);
                if (lane_id() == 0) (k < fit.order ? own : full)[pair] = left > DEPENDENT * squares[last] ? left : 0;
            }
        }
    }
}
