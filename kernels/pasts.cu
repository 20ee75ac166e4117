// What a source's past explains of a target's errors: a warp for each pair, with time across its
// lanes. The warp's small Gram matrix is in `scratch`, and its first lane factors it.
#include "common.cuh"

// A pair's columns in the order of the fit: the target's past, the source's past, then the errors.
template <typename Real>
struct Columns {
    const Real *own, *other;
    int past, channels, steps;

    __device__ const Real* at(int column, int channel) const {
        const Real* series = column >= past && column < 2 * past ? other : own;
        const int place = column == 2 * past ? 0 : column % past + 1;
        return series + (i64(place) * channels + channel) * steps;
    }
};

// Cholesky in place, with reciprocals on the diagonal: 0 for a dependent column.
__device__ inline void factor(double* gram, int size) {
    for (int i = 0; i < size; ++i)
        for (int j = 0; j <= i; ++j) {
            double rest = gram[i * size + j];
            for (int k = 0; k < j; ++k) rest -= gram[i * size + k] * gram[j * size + k];
            if (j < i) rest *= gram[j * size + j];
            else if (i < size - 1) rest = rest > PAST_DEPENDENT ? 1 / sqrt(rest) : 0;
            gram[i * size + j] = rest;
        }
}

// The coefficients of what the columns from `first` on add to the fit.
__device__ inline void solve(const double* factor, int size, int first, double* out) {
    for (int j = size - 2; j >= 0; --j) {
        double rest = j >= first ? factor[(size - 1) * size + j] : 0;
        for (int k = j + 1; k < size - 1; ++k) rest -= factor[k * size + j] * out[k];
        out[j] = rest * factor[j * size + j];
    }
}

template <typename Real>
__global__ void fit_pasts(const Real* __restrict__ columns, const Real* __restrict__ usable,
                          const int* __restrict__ source, const int* __restrict__ target, int pairs,
                          int width, int channels, int steps, double* scratch,
                          double* __restrict__ found) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const int past = width - 1, size = 2 * past + 1, lane = lane_id();
    const i64 per_series = i64(width) * channels * steps;
    const Columns<Real> design{columns + target[pair] * per_series, columns + source[pair] * per_series,
                               past, channels, steps};
    const Real* x_usable = usable + i64(source[pair]) * steps;
    const Real* y_usable = usable + i64(target[pair]) * steps;
    double* gram = scratch + pair * size * (size + 2 + channels);
    double *whole = gram + size * size, *added = whole + size, *means = added + size;
    found += pair * (width + 1);

    Real count = 0, unlike = 0;
    for (int t = lane; t < steps; t += WARP)
        count += x_usable[t] * y_usable[t], unlike += x_usable[t] != y_usable[t];
    const double rows = warp_sum(double(count));
    // On their own steps, a series' columns are centred and orthonormal already.
    const bool same_steps = warp_sum(unlike) == 0;

    for (int index = 0; index < size * channels; ++index) {
        const Real* values = design.at(index / channels, index % channels);
        Real sum = 0;
        if (!same_steps) {
            for (int t = lane; t < steps; t += WARP) sum += values[t] * x_usable[t] * y_usable[t];
            sum = warp_sum(sum);
        }
        if (lane == 0) means[index] = sum / max(rows, 1.0);
    }
    __syncwarp();
    for (int i = 0; i < size; ++i)
        for (int j = 0; j <= i; ++j) {
            Real sum = i == j;
            if (!same_steps || i / past != j / past || i == size - 1) {
                sum = 0;
                for (int c = 0; c < channels; ++c) {
                    const Real *a = design.at(i, c), *b = design.at(j, c);
                    const Real a_mean = means[i * channels + c], b_mean = means[j * channels + c];
                    for (int t = lane; t < steps; t += WARP)
                        sum += (a[t] - a_mean) * (b[t] - b_mean) * x_usable[t] * y_usable[t];
                }
                sum = warp_sum(sum);
            }
            if (lane == 0) gram[i * size + j] = sum;
        }
    if (lane == 0) {
        factor(gram, size);
        solve(gram, size, 0, whole);
        solve(gram, size, width, added);
    }
    __syncwarp();

    Real squares = 0;
    for (int start = 0; start < steps; start += WARP) {
        const int t = start + lane;
        Real product = 0;
        for (int c = 0; c < channels && t < steps; ++c) {
            const auto centred = [&](int k) { return design.at(k, c)[t] - Real(means[k * channels + c]); };
            Real left = centred(size - 1), part = 0;
            for (int k = 0; k < size - 1; ++k) {
                const Real value = centred(k);
                left -= Real(whole[k]) * value, part += Real(added[k]) * value;
            }
            product += left * part * x_usable[t] * y_usable[t];
        }
        for (int distance = PAST_BLOCK / 2; distance > 0; distance /= 2)
            product += __shfl_xor_sync(ALL_LANES, product, distance);
        if (lane % PAST_BLOCK == 0) squares += product * product;
    }
    squares = warp_sum(squares);
    if (lane != 0) return;
    const double* last_row = gram + (size - 1) * size;
    double explained = 0;
    for (int k = 0; k < width - 2; ++k) explained += found[k] = last_row[width + k] * last_row[width + k];
    const double left = max(last_row[size - 1], 0.0), expected = explained * left / max(rows * channels, 1.0);
    found[width - 2] = left, found[width - 1] = rows, found[width] = expected > 0 ? squares / expected : 0;
}
