// A regression's columns for a stretch of time, their Gram matrix, and their weighted sum.
// `means` is (term, channel, step of the stretch): the past's terms, and then the columns'.
#include "common.cuh"

__device__ inline double window_mean(const double* series, const double* extras, const int* term,
                                     int series_count, int channels, int steps, int channel,
                                     int t) {
    const int row = term[0], shortest = term[1], longest = term[2];
    const bool extra = row >= series_count;
    const i64 place = i64(extra ? row - series_count : row) * channels + channel;
    const double* values = (extra ? extras : series) + place * steps;
    double sum = 0;
    for (int lag = shortest; lag <= longest; ++lag) sum += values[max(t - lag, 0)];
    return sum / (longest + 1 - shortest);
}

// A thread for each term, channel and step. Neighbours read neighbouring steps.
__global__ void fill_terms(const double* __restrict__ series, const double* __restrict__ extras,
                           const int* __restrict__ terms, int count, int series_count,
                           int channels, int steps, int start, int length,
                           double* __restrict__ means) {
    const i64 line = thread_in_grid() / length;
    if (line >= i64(count) * channels) return;
    const int t = start + int(thread_in_grid() % length), channel = int(line % channels);
    const int* term = terms + 4 * (line / channels);
    double mean = window_mean(series, extras, term, series_count, channels, steps, channel, t);
    if (const int back = term[3])
        mean -= window_mean(series, extras, term - 4 * back, series_count, channels, steps,
                            channel, t);
    means[thread_in_grid()] = mean;
}

// A thread for each column, channel and step. It turns a term into its column, in place.
__global__ void project_columns(const double* __restrict__ weights,
                                const int* __restrict__ weighting, const double* __restrict__ fit,
                                int columns, int past, int channels, int steps, int start,
                                int length, double* means) {
    const i64 size = i64(channels) * length;
    const i64 column = thread_in_grid() / size, place = thread_in_grid() % size;
    if (column >= columns) return;
    double value = means[(past + column) * size + place];
    for (int j = 0; j < past; ++j) value -= fit[column * past + j] * means[j * size + place];
    const double weight = weights[i64(weighting[column]) * steps + start + place % length];
    means[(past + column) * size + place] = weight * value;
}

// A warp for each entry of the Gram matrix, with time across its lanes.
__global__ void column_products(const double* __restrict__ means, int past, int first, int rows,
                                int width, int size, double* __restrict__ sums) {
    if (warp_in_grid() >= i64(rows) * width) return;
    const i64 row = first + warp_in_grid() / width, column = warp_in_grid() % width;
    const double *x = means + (past + row) * size, *y = means + (past + column) * size;
    double sum = 0;
    if (column <= row)
        for (int place = lane_id(); place < size; place += WARP) sum += x[place] * y[place];
    sum = warp_sum(sum);
    if (lane_id() == 0) sums[warp_in_grid()] = sum;
}

// A thread for each channel and step.
__global__ void combine_columns(const double* __restrict__ means,
                                const double* __restrict__ coefficients, int past, int columns,
                                int size, double* __restrict__ combined) {
    if (thread_in_grid() >= size) return;
    double sum = 0;
    for (int k = 0; k < columns; ++k)
        sum += coefficients[k] * means[i64(past + k) * size + thread_in_grid()];
    combined[thread_in_grid()] = sum;
}
