/* The master algorithm: initialising, stepping on a tick count, and recording. */
#include "kernel.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#ifdef _WIN32
#include <windows.h>
#else
#include <dlfcn.h>
#include <pthread.h>
#endif

#ifdef __x86_64__
#include <emmintrin.h>
#endif

#define UNROLLED _Pragma("GCC unroll 8")

enum { MANY = 16 }; /* values, from which a loop in vector instructions pays */

/* Failures */

bool fail(Component *c, const char *format, ...) {
    Status *status = c->kernel->status;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(status->reason, sizeof status->reason, format, arguments);
    va_end(arguments);
    c->discarded = false;
    return false;
}

bool fail_call(Component *c, const char *function, int status) {
    static const char *const names[] = {"OK", "Warning", "Discard", "Error", "Fatal", "Pending"};
    if (status == 4) c->state = NULL; /* after a fatal error it may not even be freed */
    if (status < 0 || status > 5) return fail(c, "%s returned the status %d", function, status);
    fail(c, "%s returned %s", function, names[status]);
    c->discarded = status == 2;
    return false;
}

static bool blame(Kernel *k, const Value *value) {
    k->status->slot = value - k->values;
    return false;
}

void *find_function(Component *c, const char *name) {
#ifdef _WIN32
    void *function = (void *)GetProcAddress(c->library, name);
#else
    void *function = dlsym(c->library, name);
#endif
    if (!function) fail(c, "its library has no function %s", name);
    return function;
}

/* Moving values */

static inline Component *at_work(Kernel *k, Component *c) {
    k->status->component = c->index;
    return c;
}

inline bool set_batches(Component *c, Batches batches) {
    EACH(const Batch, batch, batches)
        if (!c->driver->set(c, batch)) return false;
    return true;
}

/* With no branch for each value, so that it takes several in an instruction. */
static inline bool all_finite(const Value *values, size_t n) {
    const uint64_t exponent = 0x7ffULL << 52, one = 1ULL << 52;
    uint64_t carries = 0;
    for (size_t i = 0; i < n; i++) carries |= ((uint64_t)values[i].integer & exponent) + one;
    return !(carries >> 63);
}

static inline bool get_finite(Component *c, Batches batches) {
    EACH(const Batch, batch, batches) {
        if (!c->driver->get(c, batch)) return false;
        if (batch->type > Float32) continue;
        if (batch->n_values >= MANY && all_finite(batch->values, batch->n_values)) continue;
        for (size_t i = 0; i < batch->n_values; i++)
            if (!isfinite(batch->values[i].real)) return blame(c->kernel, &batch->values[i]);
    }
    return true;
}

static inline void pass(Component *c, const Link *link) {
    Value value = *link->source;
    if (link->scaled) value.real = link->factor * value.real + link->offset;
    if (link->discrete && value.integer != link->target->integer) c->changed = true;
    *link->target = value;
}

static inline void pass_links(Component *c) {
    EACH(const Link, link, c->links) pass(c, link);
}

static inline bool set_inputs(Component *c) {
    if (c->ended) return true;
    if (c->changed) {
        if (!set_batches(c, c->discrete)) return false;
        c->changed = false;
    }
    return set_batches(c, c->continuous) && (!c->driver->settle || c->driver->settle(c));
}

/* Input signals */

static Value value_at(const Signal *s, double t) {
    Value value = s->value[0];
    if (s->linear && value.real != s->value[1].real) {
        double part = (t - s->time[0]) / (s->time[1] - s->time[0]);
        if (part >= 1) return s->value[1];
        value.real += part * (s->value[1].real - value.real);
    }
    return value;
}

/* Moves the signals on to t, past the knots up to `horizon`. Returns whether a value changed. */
static bool follow_signals(Component *c, double t, double horizon) {
    bool moved = false;
    EACH(Signal, s, c->signals) {
        while (s->time[1] <= horizon) s->time++, s->value++;
        Value value = value_at(s, t);
        if (value.integer == s->target->integer) continue;
        *s->target = value;
        moved = true;
        c->changed |= !s->linear;
    }
    return moved;
}

/* For a solver, which asks for any time between two knots. */
bool follow_ramps(Component *c, double t) {
    bool moved = false;
    EACH(Signal, s, c->signals) {
        if (!s->linear) continue;
        Value value = value_at(s, t);
        moved |= value.integer != s->target->integer;
        *s->target = value;
    }
    return !moved || set_batches(c, c->continuous);
}

/* Stepping */

static inline double time_of(const Kernel *k, int64_t tick) {
    return tick >= k->ticks ? k->stop : (k->origin + (double)tick * k->numerator) / k->denominator;
}

static inline bool step_over(Component *c, double t, double h, double t_end) {
    return set_inputs(c) && (c->ended || c->driver->step(c, t, h, t_end));
}

/* A tick in the general case: a step may span several, be cut by a signal, or be the last. */
static bool advance(Kernel *k, Component *c) {
    if (c->wait > 0) {
        c->wait--;
        return true;
    }
    int64_t tick = k->status->tick, end = tick + c->every;
    double t = k->status->time, t_end = time_of(k, end);
    double h = (double)c->every * k->numerator / k->denominator;
    c->wait = c->every - 1;
    if (end >= k->ticks) {
        c->wait = k->ticks - tick - 1;
        bool whole = end <= k->whole_ticks;
        if (!c->variable_step && !whole) return true; /* it must not pass the stop time */
        if (c->variable_step && (!whole || t + h > t_end)) h = t_end - t;
    }
    for (; *c->stops < t_end; c->stops++) {
        double t_stop = *c->stops;
        if (t_stop <= t) continue;
        if (!step_over(c, t, t_stop - t, t_stop)) return false;
        follow_signals(c, t_stop, t_stop);
        t = t_stop;
        h = t_end - t;
    }
    return step_over(c, t, h, t_end);
}

/* False if the members have to take this step singly, as they do when a discrete input changes. */
static bool step_bank(Kernel *k, Component *first, double h, double t_next, bool last) {
    const Bank *bank = first->bank;
    bool plain = !last;
    for (Component *c = first; c < first + bank->count; c++) {
        if (!k->jacobi) pass_links(c);
        plain &= !c->changed;
    }
    if (plain && bank->step(bank->state, k->status->time, h, t_next)) return true;
    bank->close(bank->state);
    return false;
}

static inline bool step_all(Kernel *k, double h) {
    Status *status = k->status;
    double t = status->time, t_next = time_of(k, status->tick + 1);
    bool last = status->tick + 1 == k->ticks, jacobi = k->jacobi;
    if (jacobi) {
        EACH(Component, c, k->components)
            if (c->wait == 0) pass_links(c);
    }
    EACH(Component, c, k->components) {
        status->component = c->index;
        if (c->bank && step_bank(k, c, h, t_next, last)) {
            c += c->bank->count - 1;
            continue;
        }
        if (!jacobi && c->wait == 0) pass_links(c);
        if (c->every == 1 && !last && *c->stops >= t_next) {
            if (!step_over(c, t, h, t_next)) return false;
        } else {
            if (!advance(k, c)) return false;
            if (c->wait > 0) continue; /* outputs belong to the end of a step, and no sooner */
        }
        if (!get_finite(c, c->outputs)) {
            if (status->slot >= 0) status->time = t_next;
            return false;
        }
        if (c->ended) status->finished = true;
    }
    status->tick++;
    status->time = t_next;
    return true;
}

/* Past the caches, where the processor can: nothing reads the table soon. */
static inline void store(Value *cell, Value value) {
#ifdef __x86_64__
    _mm_stream_si64((long long *)cell, value.integer);
#else
    *cell = value;
#endif
}

/* Moves the rows that wait in the tile to their columns. */
bool kernel_turn(Kernel *k) {
    const int64_t width = 1 + (int64_t)COUNT(k->columns), rows = k->waiting;
    const int64_t first = k->status->rows - rows;
    const Value *tile = k->tile;
    for (int64_t column = 0; rows && column < width; column++, tile++) {
        Value *cells = k->table[column] + first;
        if (rows == TILE) for (int row = 0; row < TILE; row++) store(cells + row, tile[row * width]);
        else for (int row = 0; row < rows; row++) store(cells + row, tile[row * width]);
    }
#ifdef __x86_64__
    if (rows) _mm_sfence();
#endif
    k->waiting = 0;
    return true;
}

static inline void record(Kernel *k) {
    const Value *const *column = k->columns.begin;
    const int64_t row = k->status->rows++, n = (int64_t)COUNT(k->columns);
    if (k->tile) {
        Value *cells = k->tile + k->waiting++ * (1 + n);
        cells->real = k->status->time;
        UNROLLED for (int64_t i = 0; i < n; i++) cells[1 + i] = *column[i];
        if ((row + 1) % TILE == 0) kernel_turn(k);
    } else {
        Value *const *table = k->table;
        table[0][row].real = k->status->time;
        for (int64_t i = 0; i < n; i++) table[1 + i][row] = *column[i];
    }
    k->record_wait = k->record_every;
}

/* What happens at a tick before its step: signals move on, limits are checked, a row is due. */
static inline bool arrive(Kernel *k) {
    Status *status = k->status;
    if (status->tick == k->ticks) status->finished = true;
    bool due = --k->record_wait <= 0 || status->finished;
    EACH(Component *const, entry, k->attended) {
        Component *c = at_work(k, *entry);
        if (c->wait == 0) {
            bool moved = follow_signals(c, status->time, status->time);
            if (moved && c->driver->settle && !(set_inputs(c) && get_finite(c, c->outputs)))
                return false;
        }
        if (due && !get_finite(c, c->extras)) return false;
    }
    EACH(const Limit, limit, k->limits) {
        double value = limit->value->real;
        if (value < limit->low || value > limit->high) return blame(k, limit->value);
    }
    if (due) record(k);
    return true;
}

bool kernel_run(Kernel *k, int64_t ticks) {
    Status *status = k->status;
    double base_step = k->numerator / k->denominator;
    bool good = true;
    while (good && ticks-- > 0 && !status->finished && !status->pause && status->rows < k->capacity)
        good = step_all(k, base_step) && arrive(k);
    EACH(Component, c, k->components)
        if (c->bank) c->bank->close(c->bank->state);
    return good;
}

/* Before and after the run */

static bool starts_early(const Component *c) {
    return c->starts.begin != c->starts.end;
}

/* As `returning_thread_key` in libraries.py, which says why. */
static bool instantiate(Component *c) {
#ifdef _WIN32
    return c->driver->instantiate(c);
#else
    const pthread_key_t *key = c->library ? dlsym(c->library, "mmc_thread_data_key") : NULL;
    const pthread_key_t before = key ? *key : 0;
    const bool made = c->driver->instantiate(c);
    if (before && *key != before) pthread_key_delete(before);
    return made;
#endif
}

bool kernel_open(Kernel *k) {
    double start = k->status->time;
    EACH(Component, c, k->components) {
        /* A jump at the start time acts on the first step, not on the initial state. */
        follow_signals(at_work(k, c), start, nextafter(start, -INFINITY));
        c->changed = true;
        if (!(instantiate(c) && set_batches(c, c->parameters) &&
              c->driver->enter_initialisation(c) && set_batches(c, c->inputs) && set_inputs(c)))
            return false;
        if (starts_early(c) && !(c->driver->exit_initialisation(c) && get_finite(c, c->outputs)))
            return false;
    }
    return true;
}

static bool get_early(Component *c) {
    EACH(const Batch, batch, c->sources)
        if (!c->driver->get(c, batch)) return false;
    return true;
}

bool kernel_sweep(Kernel *k, bool first) {
    EACH(Component, c, k->components) {
        at_work(k, c);
        EACH(const Link, link, c->links) {
            /* A source may not be a number until its own inputs have arrived. */
            bool ready = !link->real || isfinite(link->source->real);
            if (ready && !link->delayed && !(first && link->backward)) pass(c, link);
        }
        if (!(set_inputs(c) && get_early(c))) return false;
    }
    k->status->pulse++;
    return true;
}

bool kernel_start(Kernel *k) {
    EACH(Component, c, k->components) {
        at_work(k, c);
        if (!(starts_early(c) || c->driver->exit_initialisation(c))) return false;
        if (!get_finite(c, c->outputs)) return false;
        if (c->ended) k->status->finished = true;
    }
    return arrive(k);
}

bool kernel_read(Component *c, const Batch *batch) {
    return c->driver->get(at_work(c->kernel, c), batch);
}

bool kernel_write(Component *c, const Batch *batch) {
    if (!c->driver->set(at_work(c->kernel, c), batch)) return false;
    if (!c->driver->settle) return true;
    return c->driver->settle(c) && (c->wait > 0 || get_finite(c, c->outputs));
}

bool kernel_close(Kernel *k, bool terminate) {
    EACH(Component, c, k->components) {
        bool closed = !c->state || c->driver->close(at_work(k, c), terminate);
        c->state = NULL;
        if (!closed) return false; /* the host calls again for the rest */
    }
    return true;
}

bool kernel_flush(void) {
    return fflush(NULL) == 0;
}
