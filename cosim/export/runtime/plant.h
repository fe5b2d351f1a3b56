/* Running a plant: continuous states, clocks that tick at first + k * period, and alarms. */
#ifndef PLANT_H
#define PLANT_H

#include "instance.h"
#include "ode.h"

#define NEVER 1e50 /* a clock that starts later than this is off */

/* Times that are closer than this are one instant. */
static double instant(double t) { return 1e-14 + 16 * DBL_EPSILON * fabs(t); }

static double tick_time(const State *now, int clock) {
    const double first = now->v[FIRST_TICK + clock];
    return first < NEVER ? first + now->ticks[clock] * now->v[FIRST_PERIOD + clock] : NEVER;
}

static void schedule(State *now) {
    double next = NEVER;
    model_alarms(now->v);
    for (int i = 0; i < N_ALARMS; i++) next = minimum(next, now->v[FIRST_ALARM + i]);
    for (int clock = 0; clock < N_CLOCKS; clock++) next = minimum(next, tick_time(now, clock));
    now->next_event = next;
}

static bool event_is_due(const State *now) {
    return now->next_event <= now->v[vr_time] + instant(now->v[vr_time]);
}

/* Alarms can be many, as the edges of a PWM are, so they skip the work of the clocks. */
static void ring(Instance *self) {
    model_alarm(self->now.v, self->next);
    for (int i = FIRST_MEMORY; i < FIRST_MEMORY + N_ALARMED; i++) self->now.v[i] = self->next[i];
    self->stale = EVERYTHING;
}

/* Clocks and alarms that are due together make one event. */
static bool handle_events(Instance *self) {
    State *now = &self->now;
    while (event_is_due(now)) {
        const double horizon = now->next_event + instant(now->next_event);
        bool ticks = false;
        now->v[clock_horizon] = horizon;
        for (int clock = 0; clock < N_CLOCKS; clock++) {
            const bool due = tick_time(now, clock) <= horizon;
            now->v[FIRST_DUE + clock] = due;
            now->ticks[clock] += due;
            ticks |= due;
        }
        if (!ticks) ring(self);
        else if (passes(self, model_check_tick(now->v))) tick(self);
        else return false;
        schedule(now);
    }
    return true;
}

static bool start_clocks(Instance *self) {
    State *now = &self->now;
    const double t = now->start_time;
    for (int clock = 0; clock < N_CLOCKS; clock++) {
        const double first = now->v[FIRST_TICK + clock], period = now->v[FIRST_PERIOD + clock];
        if (first >= NEVER) continue;
        if (!(isfinite(first) && isfinite(period) && period > instant(t)))
            return fail(self, "a clock cannot tick every %g s from t = %g s", period, first);
        now->ticks[clock] = maximum(0, ceil((t - instant(t) - first) / period));
    }
    schedule(now);
    return true;
}

static bool begin_run(Instance *self) {
    const double *v = self->now.v;
    refresh(self, START);
    if (!(passes(self, model_check_start(v)) && passes(self, model_check(v)) &&
          all_finite(self, FIRST_STATE, N_STATES) && start_clocks(self)))
        return false;
    self->now.mode = self->co_simulation ? STEPPING : AT_EVENT;
    return true;
}

/* A few go one at a time: memcpy's wide loads stall on numbers that have only just been stored. */
static void copy_states(double *to, const double *from) {
    const volatile double *singly = from;
    if (N_STATES > 32) memcpy(to, from, N_STATES * sizeof *to);
    else for (int i = 0; i < N_STATES; i++) to[i] = singly[i];
}

static void move_to(Instance *self, double t, const double *x) {
    self->now.v[vr_time] = t;
    copy_states(self->now.v + FIRST_STATE, x);
    self->stale |= EVERYTHING & ~COEFFICIENTS;
}

static int slope(void *instance, double t, const double *x, double *dx) {
    Instance *self = instance;
    move_to(self, t, x);
    refresh(self, DERIVATIVES);
    copy_states(dx, self->now.v + FIRST_DERIVATIVE);
    return 0;
}

/* A host may ask for more accuracy, but a loose tolerance meant for its own solver is ignored. */
static bool make_solver(Instance *self) {
    const double asked = self->now.tolerance;
    const double tolerance = asked > 0 ? minimum(maximum(asked, 1e-13), 1e-8) : 1e-8;
    self->solver = ode_new(N_STATES, slope, self, tolerance, nominals);
    return self->solver || fail(self, "out of memory");
}

static bool integrate(Instance *self, double t_end) {
    double t = self->now.v[vr_time], x[N_STATES + 1];
    memcpy(x, self->now.v + FIRST_STATE, N_STATES * sizeof *x);
    if (N_STATES == 0) {
        move_to(self, t_end, x);
        return passes(self, model_check(self->now.v));
    }
    if (!self->solver && !make_solver(self)) return false;
    ode_restart(self->solver);
    while (t < t_end) {
        const OdeStatus status = ode_step(self->solver, &t, t_end, x);
        move_to(self, t, x);
        if (status != ODE_OK)
            return fail(self, "the solver failed at t = %.9g s: %s %s", t,
                        variables[FIRST_STATE + ode_culprit(self->solver)].name,
                        status == ODE_STEP_TOO_SMALL ? "changes too fast" : "is not finite");
        if (!passes(self, model_check(self->now.v))) return false;
    }
    return true;
}

/* Takes the ticks in [t, t + h), so that one at the end sees the inputs of the next step. */
static bool advance(Instance *self, double t, double h) {
    State *now = &self->now;
    const double t_end = t + h;
    now->v[vr_time] = t;
    while (OFFERS_CO_SIMULATION) { /* else the compiler is spared the solver */
        if (!handle_events(self)) return false;
        if (now->next_event >= t_end - instant(t_end)) return integrate(self, t_end);
        if (!integrate(self, now->next_event)) return false;
    }
    return false;
}

static void end_run(Instance *self) {
    if (self->solver) ode_free(self->solver);
    self->solver = NULL;
}

#endif
