/* What the parts of ode.c share. */
#ifndef COSIM_ODE_STATE_H
#define COSIM_ODE_STATE_H

#include "ode.h"
#include "ode_sparse.h"

enum {
    SLOPES = 7,        /* of the method with more stages */
    KEPT_FACTORS = 40, /* a ladder of steps from picoseconds to milliseconds, and a few odd ones */
    EVALUATION = 8     /* work is counted in operations per state; f is taken to cost this many */
};

#define LIGHT_ERROR 0.1 /* of what is allowed, since a light pair takes many steps in a row */

/* The vectors are padded with zeros to a whole number of these, and none overlaps another. Knowing
 * both, a compiler takes several states in each instruction. */
#define LANES 4
#define PADDED(n) (((n) + LANES - 1) & ~(size_t)(LANES - 1))
#if defined __GNUC__ && !defined __clang__
#define INDEPENDENT _Pragma("GCC ivdep")
#define UNROLLED _Pragma("GCC unroll 4")
#else
#define INDEPENDENT
#define UNROLLED
#endif
#define FOR_STATES(i) INDEPENDENT for (size_t i = 0, end = PADDED(ode->n); i < end; i++)

typedef enum { EXPLICIT, IMPLICIT } Method;

/* The Jacobian, and what is derived from it. */
typedef struct {
    enum { MISSING, FRESH, AGED } age;
    Sparse matrix;
    double *noise;  /* the rounding error to expect of each slope */
    double fastest; /* no mode has a higher rate */
    double waste;   /* work that a fresher one might have saved */
    Factors factors[KEPT_FACTORS];
    unsigned long long uses;
} Jacobian;

/* A stretch of work by one method. The methods take turns, and the cheaper gets the long ones. */
typedef struct {
    double work, budget;
    double time;  /* simulated */
    double rival; /* on a trial, the other method's time per work; else 0 */
    double extra; /* work on steps that ended no interval, which is all that a rival could save */
    double patience; /* how many times longer than a trial the next long turn is */
} Turn;

struct Ode {
    size_t n;
    OdeFunction f;
    void *user;
    double tolerance;

    Method method;
    Turn turn;
    double wanted[2]; /* each method's next step, if the interval allows */
    double reach[2];  /* how long a step its light pair is thought to manage */
    double carry;     /* time that has passed, but is too small to show in t */
    bool has_slope;   /* k[0] belongs to the present state */
    bool jumped;      /* a transient from the last restart may be under way */
    OdeStatus trouble; /* what to report if shorter steps do not help */
    size_t culprit;
    long attempts;   /* since `distance` was noted */
    double distance; /* to the end of the interval */

    Jacobian jacobian;
    double *memory;  /* of all the vectors */
    double *nominal;
    double *weight;  /* 1 / the error allowed */
    double *k[SLOPES];
    double *x, *next, *error; /* of the step being tried */
    double *base, *residual, *change;
};

static bool evaluate(Ode *ode, double t, const double *x, double *dx) {
    ode->turn.work += EVALUATION;
    if (ode->f(ode->user, t, x, dx) == 0) return true;
    ode->trouble = ODE_FUNCTION_FAILED;
    return false;
}

static double larger(double a, double b) { return a > b ? a : b; }

/* The largest element in units of the error allowed; infinite if any is not a number. */
static double measure(const Ode *ode, const double *v) {
    double largest[LANES] = {0}, sum[LANES] = {0};
    for (size_t i = 0; i < PADDED(ode->n); i += LANES) {
        UNROLLED for (int lane = 0; lane < LANES; lane++) {
            const double size = fabs(v[i + lane]) * ode->weight[i + lane];
            largest[lane] = larger(size, largest[lane]);
            sum[lane] += size;
        }
    }
    if (!isfinite(sum[0] + sum[1] + (sum[2] + sum[3]))) return INFINITY;
    return larger(larger(largest[0], largest[1]), larger(largest[2], largest[3]));
}

/* Notes the state with the largest element, or the first that is not finite. */
static void blame(Ode *ode, const double *v) {
    double largest = 0;
    for (size_t i = 0; i < ode->n; i++) {
        const double size = fabs(v[i]) * ode->weight[i];
        if (!(size <= largest)) ode->culprit = i, largest = size;
        if (!isfinite(size)) {
            ode->trouble = ODE_NOT_FINITE;
            return;
        }
    }
}

#endif
