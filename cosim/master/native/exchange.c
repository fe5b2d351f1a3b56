/* Model exchange: integrating between events, and finding and handling them. */
#include "exchange.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ode.h"

enum { MOST_ITERATIONS = 1000, MOST_EVENTS_AT_ONCE = 1000, MOST_HALVINGS = 50 };

typedef enum { INITIALISING, IN_EVENT, CONTINUOUS } Mode;

/* The calls that are alike in FMI 2 and 3, with what they take after the instance. */
#define VECTOR , double *, size_t
#define SHARED(X) \
    X(ExitInitializationMode, ) X(EnterEventMode, ) X(EnterContinuousTimeMode, ) \
    X(SetContinuousStates, VECTOR) X(GetContinuousStates, VECTOR) \
    X(GetNominalsOfContinuousStates, VECTOR) X(GetEventIndicators, VECTOR)
#define DECLARE(name, ...) int (*name)(void * __VA_ARGS__);

#define NAME(name) (c->fmi == 2 ? "fmi2" #name : "fmi3" #name)
#define DERIVATIVES (c->fmi == 2 ? "fmi2GetDerivatives" : "fmi3GetContinuousStateDerivatives")
#define CALL(name, ...) accepted(c, NAME(name), m->name(m->instance, __VA_ARGS__))
#define CALL0(name) accepted(c, NAME(name), m->name(m->instance))

struct Exchange {
    const Version *version;
    void *instance;
    SHARED(DECLARE)
    int (*SetTime)(void *, double);
    int (*GetDerivatives)(void *, double *, size_t);
    Ode *ode;
    Mode mode;
    bool ramps;  /* some input is a signal that moves between its knots */
    bool failed; /* within the solver, which cannot tell an error from a step too long */
    double t, next_event;
    double burst_start; /* of the latest events that came close together */
    int burst;
    double *x, *x_before, *x_after; /* the states: now, and on either side of a crossing */
    double *nominal;
    double *z, *z_before; /* the event indicators: now, and at the latest event */
    double memory[];
};

static bool move_to(Component *c, Exchange *m, double t, const double *x) {
    return CALL(SetTime, t) &&
           (!c->n_states || CALL(SetContinuousStates, (double *)x, c->n_states)) &&
           (!m->ramps || follow_ramps(c, t));
}

static int derivatives(void *user, double t, const double *x, double *dx) {
    Component *c = user;
    Exchange *m = c->exchange;
    if (m->failed) return 1;
    if (move_to(c, m, t, x) &&
        accepted(c, DERIVATIVES, m->GetDerivatives(m->instance, dx, c->n_states)))
        return 0;
    m->failed = !c->discarded;
    return 1;
}

static bool fail_for_good(Component *c) {
    char call[sizeof c->kernel->status->reason];
    strcpy(call, c->kernel->status->reason);
    return fail(c, "%s however short the step", call);
}

/* Takes one step of the solver, and leaves the FMU at its end. */
static bool integrate(Component *c, Exchange *m, double t_end) {
    OdeStatus status = ODE_OK;
    if (m->ode) status = ode_step(m->ode, &m->t, t_end, m->x);
    else m->t = t_end;
    c->kernel->status->pulse++;
    if (m->failed) return false;
    if (status == ODE_OK) return move_to(c, m, m->t, m->x);
    if (c->discarded) return fail_for_good(c);
    c->kernel->status->state = (int64_t)ode_culprit(m->ode);
    if (status == ODE_NOT_FINITE) return fail(c, "the solution is no longer finite");
    return fail(c, "the solver cannot hold its tolerance however short the step");
}

static void go_back(Component *c, Exchange *m, double t, const double *x) {
    m->t = t;
    memcpy(m->x, x, c->n_states * sizeof *x);
    if (m->ode) ode_restart(m->ode);
}

/* Events */

static bool find_crossing(Component *c, Exchange *m, bool *crossed) {
    *crossed = false;
    if (!c->n_indicators) return true;
    if (!CALL(GetEventIndicators, m->z, c->n_indicators)) return false;
    for (size_t i = 0; i < c->n_indicators; i++) *crossed |= (m->z[i] > 0) != (m->z_before[i] > 0);
    return true;
}

/* Integrates again from x_before, and looks for a crossing at t_end. */
static bool retry(Component *c, Exchange *m, double t_before, double t_end, bool *crossed) {
    go_back(c, m, t_before, m->x_before);
    do {
        if (!integrate(c, m, t_end)) return false;
    } while (m->t < t_end);
    return find_crossing(c, m, crossed);
}

/* A time in which neither the step nor any state moves on by more than a part of the tolerance. */
static double leeway(const Component *c, const Exchange *m, double span, double h) {
    double part = 0.01 * c->tolerance, time = part * h;
    for (size_t i = 0; i < c->n_states; i++) {
        double allowed = part * (m->nominal[i] + fabs(m->x_after[i]));
        double moved = fabs(m->x_after[i] - m->x_before[i]);
        if (moved * time > allowed * span) time = allowed * span / moved;
    }
    return fmax(time, 1e-13 * fmax(fabs(m->t), h)); /* and that t can show */
}

/* Bisects the latest step for its first crossing, and stops one leeway past it.
 *
 * On the very edge, the sign of an indicator is the noise of the FMU's own iterations. Its event
 * iteration then finds the old side again, and either fails or leaves an ideal diode in the wrong
 * state. The leeway gets clear of that, and costs far less accuracy than the solver's steps do. */
static bool locate_crossing(Component *c, Exchange *m, double t_before, double h) {
    size_t size = c->n_states * sizeof *m->x;
    double t_after = m->t, late;
    bool crossed;
    memcpy(m->x_after, m->x, size);
    while (t_after - t_before > (late = leeway(c, m, t_after - t_before, h))) {
        if (!retry(c, m, t_before, (t_before + t_after) / 2, &crossed)) return false;
        *(crossed ? &t_after : &t_before) = m->t;
        memcpy(crossed ? m->x_after : m->x_before, m->x, size);
    }
    m->burst_start += 2 * late; /* time that passes only thus is no progress */
    double t_event = fmin(t_after + late, fmin(m->next_event, c->kernel->stop));
    if (t_event > t_after) {
        memcpy(m->x_before, m->x_after, size);
        if (!retry(c, m, t_after, t_event, &crossed)) {
            if (!c->discarded) return false;
        } else if (crossed) {
            return true;
        }
    }
    go_back(c, m, t_after, m->x_after);
    return move_to(c, m, m->t, m->x);
}

static bool enter_event(Component *c, Exchange *m) {
    if (m->mode != CONTINUOUS) return true;
    m->mode = IN_EVENT;
    return CALL0(EnterEventMode);
}

static bool leave_event(Component *c, Exchange *m) {
    Update update = {.again = true};
    for (int i = 0; update.again; i++) {
        if (i == MOST_ITERATIONS) return fail(c, "its event iteration does not converge");
        if (!m->version->update(c, &update)) return false;
        if (c->ended) return true;
    }
    m->next_event = update.next_event;
    m->mode = CONTINUOUS;
    if (m->ode) ode_restart(m->ode);
    return CALL0(EnterContinuousTimeMode) &&
           (!c->n_states || CALL(GetContinuousStates, m->x, c->n_states)) &&
           (!c->n_indicators || CALL(GetEventIndicators, m->z_before, c->n_indicators));
}

static bool handle_event(Component *c, Exchange *m, double h) {
    if (m->t - m->burst_start > 1e-6 * h) {
        m->burst_start = m->t;
        m->burst = 0;
    } else if (++m->burst == MOST_EVENTS_AT_ONCE) {
        return fail(c, "it chatters: one event follows another, and time stands still");
    }
    return enter_event(c, m) && leave_event(c, m);
}

/* Goes some way towards t_end, and says whether a state event or a step event is due there. */
static bool approach(Component *c, Exchange *m, double t_end, double h, bool *event) {
    double t_before = m->t;
    memcpy(m->x_before, m->x, c->n_states * sizeof *m->x);
    for (int i = 0; !(integrate(c, m, t_end) && find_crossing(c, m, event)); i++) {
        if (!c->discarded) return false;
        t_end = (t_before + m->t) / 2; /* the FMU refuses the point at which the step has ended */
        if (i == MOST_HALVINGS || t_end <= t_before) return fail_for_good(c);
        go_back(c, m, t_before, m->x_before);
    }
    if (*event && !locate_crossing(c, m, t_before, h)) return false;
    return !c->completes_steps || m->version->complete_step(c, event);
}

/* The driver */

bool exchange_step(Component *c, double t, double h, double t_end) {
    (void)t;
    c->discarded = false;
    Exchange *m = c->exchange;
    /* The FMU rounds its event times in its own way. One this near the end happens at its own
     * time, and that stands in for the end: no sliver of a step is left, and it is not late. */
    double slack = 1e-8 * h + 1e-11 * fabs(t_end);
    if (slack > 1e-3 * h) slack = 1e-3 * h;
    while (!c->ended) {
        bool timed = m->next_event <= t_end + slack, event = false;
        double target = timed ? m->next_event : t_end;
        if (m->t < target && !approach(c, m, target, h, &event)) return false;
        bool arrived = m->t >= target;
        if (!c->ended && (event || (timed && arrived)) && !handle_event(c, m, h)) return false;
        if (arrived && m->t >= t_end - slack && m->next_event > t_end + slack) break;
    }
    return true;
}

bool exchange_set(Component *c, const Batch *batch) {
    Exchange *m = c->exchange;
    return (!batch->discrete || enter_event(c, m)) && m->version->set(c, batch);
}

bool exchange_settle(Component *c) {
    Exchange *m = c->exchange;
    if (m->mode == CONTINUOUS) {
        bool crossed; /* a continuous input needs an event only if it has made an indicator cross */
        if (!find_crossing(c, m, &crossed) || (crossed && !enter_event(c, m))) return false;
        /* Having given its indicators, an OpenModelica FMU takes its outputs for up to date. */
        if (c->n_indicators && !crossed && !CALL(SetTime, m->t)) return false;
        if (m->ode) ode_restart(m->ode);
    }
    return m->mode != IN_EVENT || leave_event(c, m);
}

bool exchange_instantiate(Component *c, const Version *version) {
    size_t n = c->n_states, numbers = 4 * n + 2 * c->n_indicators;
    Exchange *m = c->exchange = calloc(1, sizeof *m + numbers * sizeof(double));
    if (!m) return fail(c, "out of memory");
    m->version = version;
    EACH(Signal, signal, c->signals) m->ramps |= signal->linear;
    m->x = m->memory;
    m->x_before = m->x + n;
    m->x_after = m->x_before + n;
    m->nominal = m->x_after + n;
    m->z = m->nominal + n;
    m->z_before = m->z + c->n_indicators;
    m->t = m->burst_start = c->kernel->status->time;
    if (!version->instantiate(c)) return false;
    m->instance = *(void **)c->state;
#define FIND(name, ...) && (m->name = find_function(c, NAME(name)))
    return (m->GetDerivatives = find_function(c, DERIVATIVES)) FIND(SetTime, ) SHARED(FIND);
}

bool exchange_exit_initialisation(Component *c) {
    Exchange *m = c->exchange;
    m->mode = IN_EVENT;
    if (!CALL0(ExitInitializationMode) || !leave_event(c, m)) return false;
    if (!c->n_states || c->ended) return true;
    if (c->starts.begin != c->starts.end) {
        EACH(const Start, start, c->starts) m->x[start->index] = start->value;
        if (!(move_to(c, m, m->t, m->x) && enter_event(c, m) && leave_event(c, m))) return false;
    }
    if (!CALL(GetNominalsOfContinuousStates, m->nominal, c->n_states)) return false;
    for (size_t i = 0; i < c->n_states; i++)
        if (!(m->nominal[i] > 0 && isfinite(m->nominal[i]))) m->nominal[i] = 1;
    m->ode = ode_new(c->n_states, derivatives, c, c->tolerance, m->nominal);
    return m->ode || fail(c, "out of memory");
}

bool exchange_close(Component *c, bool terminate) {
    Exchange *m = c->exchange;
    const Version *version = m->version;
    if (m->ode) ode_free(m->ode);
    free(m);
    return version->close(c, terminate);
}
