// What a source's past explains of a target's errors: a warp for each pair, with time across its
// lanes. The warp's small Gram matrix is in `scratch`, and its lanes share the rows to factor it.
#include "common.cuh"

// Products are taken for so many columns by so many at once, so that each load serves three.
constexpr int TILE = 3;

// One series' columns. Column 0 holds its errors, and only the target's are in the fit.
template <typename Real>
struct Side {
    const Real* columns;
    int errors_place, first_place;  // in the fit; -1 for the source's errors

    __device__ int place(int column) const { return column ? first_place + column - 1 : errors_place; }
};

struct Shape {
    int width, channels, steps, size;
};

// The products of `rows` columns of one side with all of the other's, into the lower triangle.
// Where the two differ in their gaps, the columns are masked here, and centred by the caller.
template <typename Real, bool MASKED>
__device__ void multiply(Side<Real> a, int rows, Side<Real> b, const Real* a_usable,
                         const Real* b_usable, Shape shape, double* gram) {
    const int length = shape.channels * shape.steps, last = shape.width - 1;
    const bool within = a.first_place == b.first_place && rows > 1;  // and so symmetric
    for (int i = 0; i < rows; i += TILE)
        for (int j = 0; j < shape.width; j += TILE) {
            if (within && j > i) break;
            Real sums[TILE][TILE] = {};
            const Real *left[TILE], *right[TILE];
#pragma unroll
            for (int n = 0; n < TILE; ++n) {
                left[n] = a.columns + min(i + n, last) * i64(length);
                right[n] = b.columns + min(j + n, last) * i64(length);
            }
#pragma unroll 1
            for (int start = 0; start < length; start += MASKED ? shape.steps : length)
#pragma unroll 2
                for (int t = lane_id(); t < (MASKED ? shape.steps : length); t += WARP) {
                    const Real mask = MASKED ? a_usable[t] * b_usable[t] : Real(1);
#pragma unroll
                    for (int m = 0; m < TILE; ++m)
#pragma unroll
                        for (int n = 0; n < TILE; ++n)
                            sums[m][n] += left[m][start + t] * mask * right[n][start + t];
                }
            // Lane m * TILE + n keeps the sum for columns i + m and j + n.
            Real own = 0;
#pragma unroll
            for (int cell = 0; cell < TILE * TILE; ++cell) {
                const Real sum = warp_sum(sums[cell / TILE][cell % TILE]);
                if (lane_id() == cell) own = sum;
            }
            const int m = i + lane_id() / TILE, n = j + lane_id() % TILE;
            const bool mirrored = within && n > m;
            if (m >= min(i + TILE, rows) || n > last || mirrored) continue;
            const int one = a.place(m), other = b.place(n);
            if (min(one, other) >= 0) gram[max(one, other) * shape.size + min(one, other)] = own;
        }
}

// Cholesky in place, with reciprocals on the diagonal: 0 for a dependent column.
__device__ inline void factor(double* gram, int size) {
    for (int j = 0; j < size; ++j) {
        double scale = 0;
        for (int first = j; first < size; first += WARP) {
            const int i = min(first + lane_id(), size - 1);
            double rest = gram[i * size + j];
            for (int k = 0; k < j; ++k) rest -= gram[i * size + k] * gram[j * size + k];
            const double pivot = __shfl_sync(ALL_LANES, rest, 0);
            if (first == j) scale = pivot > PAST_DEPENDENT ? rsqrt(pivot) : 0;
            if (first + lane_id() < size) gram[i * size + j] = i > j ? rest * scale : j < size - 1 ? scale : rest;
        }
        __syncwarp();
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
                          int width, int channels, int steps, int unevenness,
                          double* scratch, double* __restrict__ found) {
    const i64 pair = warp_in_grid();
    if (pair >= pairs) return;
    const int past = width - 1, size = 2 * past + 1, lane = lane_id();
    const i64 per_series = i64(width) * channels * steps;
    // The order of the fit: the target's past, the source's past, then the errors.
    const Side<Real> own{columns + target[pair] * per_series, size - 1, 0};
    const Side<Real> other{columns + source[pair] * per_series, -1, past};
    const Shape shape{width, channels, steps, size};
    const auto column_at = [&](int place, int channel) {
        const bool of_source = place >= past && place < 2 * past;
        const int column = place == 2 * past ? 0 : place + 1 - of_source * past;
        return (of_source ? other.columns : own.columns) + (i64(column) * channels + channel) * steps;
    };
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

    if (same_steps) {
        for (int index = lane; index < size * size; index += WARP) gram[index] = index % (size + 1) == 0;
        for (int index = lane; index < size * channels; index += WARP) means[index] = 0;
        __syncwarp();
        multiply<Real, false>(own, 1, own, x_usable, y_usable, shape, gram);
        multiply<Real, false>(other, width, own, x_usable, y_usable, shape, gram);
    } else {
        for (int index = 0; index < size * channels; ++index) {
            const Real* values = column_at(index / channels, index % channels);
            Real sum = 0;
            for (int t = lane; t < steps; t += WARP) sum += values[t] * x_usable[t] * y_usable[t];
            sum = warp_sum(sum);
            if (lane == 0) means[index] = sum / max(rows, 1.0);
        }
#pragma unroll 1
        for (int block = 0; block < 3; ++block)
            multiply<Real, true>(block ? other : own, width, block < 2 ? own : other, x_usable, y_usable, shape, gram);
        __syncwarp();
        for (int i = lane; i < size; i += WARP)
            for (int j = 0; j <= i; ++j)
                for (int c = 0; c < channels; ++c)
                    gram[i * size + j] -= rows * means[i * channels + c] * means[j * channels + c];
    }
    __syncwarp();
    factor(gram, size);
    if (unevenness && lane < 2) solve(gram, size, lane * width, lane ? added : whole);
    __syncwarp();

    Real squares = 0;
    for (int start = 0; unevenness && start < steps; start += WARP) {
        const int t = start + lane;
        Real product = 0;
        for (int c = 0; c < channels && t < steps; ++c) {
            const auto centred = [&](int k) { return column_at(k, c)[t] - Real(means[k * channels + c]); };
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
