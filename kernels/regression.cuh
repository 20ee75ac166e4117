// One pair's lagged regression, read straight from the series. No design matrix is stored.
// The columns are the target's lags 1..p, the source's p lags, and the target itself.
#pragma once
#include "common.cuh"

template <typename Real>
struct Regression {
    const Real* values;
    const u8* observed;
    const int* lags;  // null for a source that is not moved
    i64 source, target;
    int channels, steps, order, first;

    __device__ int columns() const { return 2 * order + 1; }

    // The step that the source's "lag 1 of t + 1" reads.
    __device__ int source_step(int t) const {
        t += 1 - first;
        return lags ? t - lags[t] : t;
    }

    __device__ double series(bool of_source, int c, int t) const {
        if (!of_source) return values[(target * channels + c) * steps + t];
        return source == NO_SOURCE ? 0 : values[(source * channels + c) * steps + source_step(t)];
    }

    __device__ int column_of(bool of_source, int lag) const {
        return of_source ? order + lag - 1 : lag ? lag - 1 : 2 * order;
    }

    __device__ double column(int index, int c, int t) const {
        if (index == 2 * order) return series(false, c, t);
        return index < order ? series(false, c, t - index - 1) : series(true, c, t - (index - order) - 1);
    }

    // List the stretches of complete rows as (start, stop), after their number. For a whole warp;
    // its first lane gets the number of rows. Only series with gaps need that lane's serial pass.
    __device__ int find_runs(int* runs) const {
        int gaps = 0;
        for (int t = lane_id(); t < steps; t += WARP)
            gaps += !observed[target * steps + t] || (source != NO_SOURCE && !observed[source * steps + t]);
        gaps = warp_sum(gaps);
        if (lane_id() != 0) return 0;
        if (gaps == 0 && order < steps) {
            runs[0] = 1, runs[1] = order, runs[2] = steps;
            return steps - order;
        }
        int count = 0, rows = 0, y_streak = 0, x_streak = 0;
        bool inside = false;
        for (int t = 0; t < steps; ++t) {
            y_streak = observed[target * steps + t] ? y_streak + 1 : 0;
            if (t >= 1)
                x_streak = source == NO_SOURCE || observed[source * steps + source_step(t - 1)] ? x_streak + 1 : 0;
            const bool complete = y_streak > order && x_streak >= order;
            if (complete && !inside) runs[1 + 2 * count++] = t;
            if (complete) runs[2 * count] = t + 1;
            rows += inside = complete;
        }
        runs[0] = count;
        return rows;
    }
};

template <typename Visit>
__device__ inline void for_each_row(const int* runs, Visit visit) {
    for (int run = 0; run < runs[0]; ++run)
        for (int t = runs[1 + 2 * run]; t < runs[2 + 2 * run]; ++t) visit(t);
}

// A row of `tasks`, as the host lays it out.
struct Task {
    i64 source, target, order, first;
    i64 lags_row;  // -1 for none
    i64 scratch;   // where its share of the scratch starts
};

template <typename Real>
__device__ inline Regression<Real> regression_of(const Task& task, const Real* values, const u8* observed,
                                                 const int* lags, int channels, int steps) {
    const int* own_lags = task.lags_row < 0 ? nullptr : lags + task.lags_row * steps;
    return {values, observed, own_lags, task.source, task.target, channels, steps, int(task.order), int(task.first)};
}
