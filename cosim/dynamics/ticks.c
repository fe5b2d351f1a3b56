/* A traced law, evaluated at many points in one call. Each point is a row of its values. */
#include <string.h>

#include "model.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

EXPORT void start(double *v, size_t rows) {
    for (; rows--; v += N_VALUES) model_start(v);
}

EXPORT void tick(double *v, size_t rows) {
    double next[N_VALUES];
    for (; rows--; v += N_VALUES) {
        model_tick(v, next);
        memcpy(v + FIRST_MEMORY, next + FIRST_MEMORY, N_UPDATED * sizeof *v);
    }
}

static void move_and_tick(double *v, size_t slot, double step, const size_t *of, size_t n_of,
                          double *ends) {
    double next[N_VALUES];
    const double value = v[slot];
    v[slot] += step;
    model_tick(v, next);
    for (size_t i = 0; i < n_of; i++) ends[i] = (of[i] - FIRST_MEMORY < N_UPDATED ? next : v)[of[i]];
    v[slot] = value;
}

/* Central differences, with a step for each row and each slot `by`. Across a jump, a step eight
 * times as short gives a slope eight times as steep. */
EXPORT void slopes(double *v, size_t rows, const size_t *of, size_t n_of, const size_t *by,
                   size_t n_by, const double *steps, double *jacobians) {
    static const double shares[4] = {1, -1, 1. / 8, -1. / 8};
    double ends[4][N_VALUES];
    for (; rows--; v += N_VALUES, steps += n_by, jacobians += n_of * n_by)
        for (size_t j = 0; j < n_by; j++) {
            for (int k = 0; k < 4; k++) move_and_tick(v, by[j], shares[k] * steps[j], of, n_of, ends[k]);
            for (size_t i = 0; i < n_of; i++) {
                const double wide = (ends[0][i] - ends[1][i]) / (2 * steps[j]);
                const double narrow = (ends[2][i] - ends[3][i]) / (steps[j] / 4);
                jacobians[i * n_by + j] = fabs(narrow) > 4 * fabs(wide) ? 0 : wide;
            }
        }
}
