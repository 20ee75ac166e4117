// From the Gram matrix to both residual sums, a block for each pair. The rows of column sums lead
// the factor, which centres the matrix. A pivot too small to trust leaves NaN, and the host sends
// that pair to gram_schmidt.cu, which also drops dependent columns. A large matrix takes several
// launches, each for some of its rows.
#include "regression.cuh"

__global__ void factor_gram(const Task* __restrict__ tasks, const int* __restrict__ rows, int channels,
                            double* scratch, double* __restrict__ own, double* __restrict__ full,
                            int first_row, int row_stop) {
    const i64 pair = blockIdx.x;
    const int p = int(tasks[pair].order), last = 2 * p, size = last + 1;
    double* factor = scratch + tasks[pair].scratch;
    double* pivot = reinterpret_cast<double*>(shared_bytes);
    const int used = tasks[pair].source == NO_SOURCE ? p : last;
    const bool refused = first_row > 0 && own[pair] != own[pair];
    if (first_row == 0 && threadIdx.x == 0) own[pair] = full[pair] = 0;
    if (rows[pair] == 0 || first_row >= used || refused) return;

    for (int i = first_row; i < min(used, row_stop); ++i) {
        double* row = factor + i64(channels + i) * size;
        for (int j = i + threadIdx.x; j < size; j += blockDim.x) {
            double reduced = row[j];
            for (const double* above = factor; above < row; above += size) reduced -= above[i] * above[j];
            if (j == i) *pivot = reduced > ILL_CONDITIONED * row[j] ? reduced : 0;
            row[j] = reduced;
        }
        __syncthreads();
        if (*pivot == 0) {
            if (threadIdx.x == 0) own[pair] = infinity<double>() * 0;
            return;
        }
        for (int j = i + threadIdx.x; j < size; j += blockDim.x) row[j] /= sqrt(*pivot);
        __syncthreads();
    }
    if (threadIdx.x != 0 || row_stop < used) return;
    const double squares = factor[i64(channels + last) * size + last];
    double rest = squares;
    for (int k = 0; k < channels + used; ++k) {
        rest -= factor[i64(k) * size + last] * factor[i64(k) * size + last];
        if (k == channels + p - 1) own[pair] = rest;
    }
    full[pair] = rest;
    if (!(rest > ILL_CONDITIONED * squares)) own[pair] = infinity<double>() * 0;
}
