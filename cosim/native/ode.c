/* Two Runge-Kutta methods, an explicit and an implicit one, of which the cheaper does the work.
 * Each has a light pair of lower order too, for when one short step ends the interval.
 *
 * Why not CVODE: a co-simulation's inputs jump every few steps. A multistep method then starts
 * again at order 1, with short steps, a new Jacobian and a dense factorisation. A one-step method
 * loses nothing, and here the Jacobian and its sparse factors outlive thousands of jumps. */
#include "ode.h"

#include "ode_explicit.h"
#include "ode_implicit.h"
#include "ode_state.h"

enum {
    TRIAL = 6000,       /* work for some twenty implicit steps */
    MAX_PATIENCE = 128, /* so that lost trials cost about 1 % */
    AUDIT = 100000      /* attempts, which must cover a thousandth of the way that is left */
};

#define MAX_GROWTH 5.0
#define MAX_SHRINKAGE 0.2
#define CLEARLY 1.2 /* times as fast */

Ode *ode_new(size_t n, OdeFunction f, void *user, double tolerance, const double *nominal) {
    Ode *ode = calloc(1, sizeof *ode);
    if (!ode) return NULL;
    double **vectors[] = {&ode->nominal, &ode->weight,   &ode->x,      &ode->next,          &ode->error,
                          &ode->base,    &ode->residual, &ode->change, &ode->jacobian.noise};
    const size_t count = sizeof vectors / sizeof *vectors, padded = PADDED(n);
    double *memory = ode->memory = calloc(padded + 1, (count + SLOPES) * sizeof *memory);
    if (!memory) {
        free(ode);
        return NULL;
    }
    while ((uintptr_t)memory % (LANES * sizeof *memory) >= sizeof *memory) memory++; /* aligned */
    for (size_t v = 0; v < count; v++) *vectors[v] = memory + v * padded;
    for (size_t v = 0; v < SLOPES; v++) ode->k[v] = memory + (count + v) * padded;
    for (size_t i = 0; i < padded; i++)
        ode->nominal[i] = i < n && nominal && isnormal(nominal[i]) ? fabs(nominal[i]) : 1;
    ode->n = n;
    ode->f = f;
    ode->user = user;
    ode->tolerance = tolerance;
    ode->turn = (Turn){.budget = TRIAL, .patience = 1};
    ode_restart(ode);
    return ode;
}

void ode_free(Ode *ode) {
    if (!ode) return;
    forget_jacobian(&ode->jacobian);
    free(ode->memory);
    free(ode);
}

void ode_restart(Ode *ode) {
    ode->has_slope = false;
    ode->jumped = true;
    ode->carry = 0;
    ode->attempts = 0;
    if (ode->jacobian.age == FRESH) ode->jacobian.age = AGED;
}

size_t ode_culprit(const Ode *ode) { return ode->culprit; }

/* Ends a turn. After a long one the other method gets a trial, and stays if it is clearly cheaper.
 * Counting work rather than reading a clock keeps results repeatable. */
static void next_turn(Ode *ode) {
    const Turn last = ode->turn;
    const double speed = last.time / last.work;
    const double jacobian = 2 * EVALUATION * (double)ode->n;
    const bool on_trial = last.rival > 0, won = on_trial && speed > CLEARLY * last.rival;
    const bool unbeatable = last.work < CLEARLY * (last.work - last.extra);
    if (ode->method == EXPLICIT && !on_trial && unbeatable) {
        ode->turn = (Turn){.budget = last.budget, .patience = last.patience};
        return;
    }
    if (on_trial) {
        const double patience = won ? 1 : fmin(2 * last.patience, MAX_PATIENCE);
        ode->turn = (Turn){.budget = patience * (TRIAL + jacobian), .patience = patience};
    } else {
        ode->turn = (Turn){.budget = TRIAL, .rival = speed + DBL_MIN, .patience = last.patience};
    }
    if (won) return;
    ode->method = ode->method == EXPLICIT ? IMPLICIT : EXPLICIT;
    ode->has_slope = false;
    if (ode->method == IMPLICIT) {
        ode->wanted[IMPLICIT] = fmax(ode->wanted[IMPLICIT], MAX_GROWTH * ode->wanted[EXPLICIT]);
        ode->turn.budget += 2 * jacobian;
    }
}

/* Explicit steps divide the way evenly. Implicit ones are powers of two, whose factors are kept. */
static double choose_step(const Ode *ode, double remaining) {
    const double wanted = ode->wanted[ode->method];
    if (remaining <= 1.05 * wanted) return remaining;
    if (ode->method == EXPLICIT) return remaining / ceil(remaining / wanted);
    return ldexp(1, ilogb(fmin(wanted, remaining / 1.5)));
}

static void adapt_step(Ode *ode, double h, double error) {
    double *wanted = &ode->wanted[ode->method];
    if (error < 2e-4) { /* says nothing against a longer step that the interval cut short */
        if (*wanted < MAX_GROWTH * h) *wanted = MAX_GROWTH * h;
        return;
    }
    const double factor = 0.9 * pow(error, ode->method == EXPLICIT ? -1. / 5 : -1. / 4);
    *wanted = h * (factor > MAX_SHRINKAGE ? factor : MAX_SHRINKAGE);
}

/* Whether the steps are so short that the end will never be reached, as when a model chatters. */
static bool stalled(Ode *ode, double remaining) {
    if (ode->attempts++ % AUDIT) return false;
    const bool slow = ode->attempts > 1 && remaining > 0.999 * ode->distance;
    ode->distance = remaining;
    return slow;
}

/* Makes the step just tried the present. */
static void accept(Ode *ode, double h, double *x) {
    memcpy(x, ode->next, ode->n * sizeof *x);
    ode->turn.time += h;
    if (ode->jacobian.age == FRESH) ode->jacobian.age = AGED;
}

/* The last slope of a full pair's step is the next one's first. */
static void keep_slope(Ode *ode) {
    double **last = &ode->k[ode->method == EXPLICIT ? SLOPES - 1 : STAGES - 1], *slope = *last;
    *last = ode->k[0];
    ode->k[0] = slope;
}

/* Whether the light pair can take this step. After a failure its reach grows back slowly, so that
 * few tries are lost. */
static bool light_step(Ode *ode, double t, double h) {
    double *reach = &ode->reach[ode->method];
    if (h > *reach) {
        *reach = larger(1.03 * *reach, h / 100);
        return false;
    }
    const double error =
        ode->method == EXPLICIT ? try_light_explicit(ode, t, h) : try_light_implicit(ode, t, h);
    if (error <= LIGHT_ERROR) return true;
    *reach = h / 2 * cbrt(LIGHT_ERROR / error);
    return false;
}

/* Late in a run, a transient may need steps that t cannot show. They add up in `carry`. */
static void advance(Ode *ode, double *t, double h, double t_end) {
    const double start = *t, passed = ode->carry + h;
    *t = start + passed < t_end ? start + passed : t_end;
    ode->carry = *t < t_end ? passed - (*t - start) : 0;
    if (*t == t_end) ode->attempts = 0;
}

/* Whether x and its slope are finite; if not, no shorter step will help. */
static bool sound(Ode *ode, const double *x) {
    const double *suspect = isfinite(measure(ode, x)) ? ode->k[0] : x;
    if (isfinite(measure(ode, suspect))) return true;
    blame(ode, suspect);
    return false;
}

OdeStatus ode_step(Ode *ode, double *t, double t_end, double *x) {
    const double remaining = t_end - *t - ode->carry;
    if (ode->n == 0 || remaining <= 0) {
        if (*t < t_end) *t = t_end;
        return ODE_OK;
    }
    const double tolerance = ode->tolerance;
    memcpy(ode->x, x, ode->n * sizeof *x);
    FOR_STATES(i) ode->weight[i] = 1 / (tolerance * (ode->nominal[i] + fabs(ode->x[i])));
    /* Feel the way at first: too long an explicit step would show f absurd states. */
    if (ode->wanted[EXPLICIT] == 0) ode->wanted[EXPLICIT] = 1e-6 * remaining;

    for (;;) {
        if (ode->turn.work > ode->turn.budget) next_turn(ode);
        if (!ode->has_slope && !evaluate(ode, *t, x, ode->k[0])) return ODE_FUNCTION_FAILED;
        ode->has_slope = true;
        if (stalled(ode, remaining)) return ODE_STEP_TOO_SMALL;
        const double h = choose_step(ode, remaining);
        if (h == remaining && light_step(ode, *t, h)) {
            ode->has_slope = false;
            accept(ode, h, x);
            advance(ode, t, INFINITY, t_end);
            return ODE_OK;
        }
        ode->trouble = ODE_STEP_TOO_SMALL;
        const double before = ode->turn.work;
        const double error = ode->method == EXPLICIT ? try_explicit(ode, *t, h)
                                                     : try_implicit(ode, *t, h, h == remaining);
        if (h < remaining || !(error <= 1)) ode->turn.extra += ode->turn.work - before;
        adapt_step(ode, h, error);
        if (error <= 1) {
            keep_slope(ode);
            accept(ode, h, x);
            advance(ode, t, h == remaining ? INFINITY : h, t_end);
            return ODE_OK;
        }
        if (!sound(ode, ode->x)) return ODE_NOT_FINITE;
        if (ode->method == EXPLICIT || isfinite(error)) blame(ode, ode->error);
        if (!(h > 1e-24 * (fabs(*t) + remaining))) return ode->trouble;
    }
}
