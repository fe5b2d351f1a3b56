/* The stepping kernel. Python lays out these structures (kernel.py mirrors them field by field),
 * so that a step searches for nothing and allocates nothing. Functions return false on failure,
 * and leave the reason in the Status. */
#ifndef COSIM_KERNEL_H
#define COSIM_KERNEL_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define LIST(type) struct { type *begin; type *end; }
#define EACH(type, item, list) for (type *item = (list).begin; item != (list).end; item++)
#define COUNT(list) ((size_t)((list).end - (list).begin))

enum { TILE = 16 }; /* rows; a wide row would touch a page of memory for each of its values */

typedef struct Exchange Exchange;
typedef struct Kernel Kernel;
typedef struct Component Component;

typedef enum {
    Float64, Float32, Int8, UInt8, Int16, UInt16, Int32, UInt32, Int64, UInt64,
    Boolean, String, Binary
} Type;

/* Both kinds of float are `real`. A text is the number under which the host keeps it. */
typedef union {
    double real;
    int64_t integer;
} Value;

/* Variables of one type that one FMI call reads or writes. */
typedef struct {
    const uint32_t *references;
    size_t n_references;
    Value *values;
    size_t n_values;
    void *buffer;  /* room for the values in the FMU's own type */
    size_t *sizes; /* and for the lengths of texts */
    int type;
    bool discrete; /* setting them is an event */
} Batch;

typedef LIST(const Batch) Batches;

typedef struct {
    const Value *source;
    Value *target;
    double factor, offset;
    bool real, scaled, discrete;
    bool backward; /* its source has no values yet when the first sweep reaches its target */
    bool delayed;  /* it closes an algebraic loop, so initialisation leaves it out */
} Link;

/* An input over time. Its knots begin at minus infinity and end at plus infinity. */
typedef struct {
    Value *target;
    const double *time; /* at the knot passed last */
    const Value *value;
    bool linear;
} Signal;

typedef struct {
    const Value *value;
    double low, high;
} Limit;

/* A continuous state's value at the start, whatever the FMU's own initialisation gives. */
typedef struct {
    size_t index;
    double value;
} Start;

/* One way to run components. The host supplies the one for Python objects. */
typedef struct {
    bool (*instantiate)(Component *);
    bool (*enter_initialisation)(Component *);
    bool (*exit_initialisation)(Component *);
    bool (*get)(Component *, const Batch *);
    bool (*set)(Component *, const Batch *);
    bool (*settle)(Component *); /* optional: makes outputs follow new inputs without a step */
    bool (*step)(Component *, double t, double h, double t_end);
    bool (*close)(Component *, bool terminate);
} Driver;

/* A row of components that a library can step together; bank.c explains its functions. */
typedef struct {
    void *state;
    size_t count;
    bool (*step)(void *state, double t, double h, double t_end);
    void (*close)(void *state);
} Bank;

struct Component {
    const Driver *driver;
    Kernel *kernel;
    void *state;        /* the driver's own */
    Exchange *exchange; /* and in model exchange, the integrator's */
    const Bank *bank;   /* that begins with this one */
    int64_t index, fmi;

    LIST(const Link) links;
    LIST(Signal) signals;
    const double *stops; /* where a signal cuts a step in two; they end with infinity */
    Batches continuous;  /* set before every step */
    Batches discrete;    /* set when one of them has changed */
    Batches outputs;     /* read after every step */
    Batches sources;     /* those of them that feed links: no others are read in initialisation */
    Batches extras;      /* read only for a recorded row */
    int64_t every, wait; /* ticks in a step, and those left of the present one */
    bool variable_step, changed, ended;
    bool discarded; /* the latest failure was a Discard, which a shorter step may cure */

    Batches structure, parameters, inputs; /* set once, at three stages of initialisation */
    void *library;
    const char *name, *token, *resources;
    LIST(const char *const) log_categories; /* for its errors; with none, all logging is on */
    double tolerance; /* 0 leaves it to the FMU */
    size_t n_states, n_indicators;
    LIST(const Start) starts; /* with any, it leaves initialisation before the others read it */
    bool completes_steps;
};

/* A watchdog in another process may share this. */
typedef struct {
    int64_t tick, rows;
    int64_t component; /* the one at work */
    int64_t pulse;     /* changes for as long as that one's solver gets on */
    double time;
    int64_t slot, state; /* the value or the continuous state to blame, or -1 */
    int64_t stage;       /* for the host's use */
    bool pause;          /* asks kernel_run to return after this tick */
    bool finished;
    char reason[200];
} Status;

struct Kernel {
    Status *status;
    LIST(Component) components;
    LIST(Component *const) attended; /* those with signals or extras */
    LIST(const Limit) limits;
    Value *values;
    bool jacobi;

    /* A tick's time is (origin + tick * numerator) / denominator, which rounds only once. */
    double origin, numerator, denominator, stop;
    int64_t ticks, whole_ticks; /* they differ if the last step is a short one */

    LIST(const Value *const) columns;
    Value *const *table; /* its columns, time first, each with room for `capacity` rows */
    Value *tile;  /* optional: room for TILE rows, of which the latest are `waiting` there */
    int64_t capacity, waiting, record_every, record_wait;

    void (*log)(int64_t component, int status, const char *message);
    int64_t (*keep_text)(const void *data, size_t size);
    const char *(*find_text)(int64_t number, size_t *size);
};

EXPORT extern const Driver fmi2_cosimulation, fmi2_exchange, fmi3_cosimulation, fmi3_exchange;

EXPORT bool kernel_open(Kernel *k);              /* instantiates, and enters initialisation mode */
EXPORT bool kernel_sweep(Kernel *k, bool first); /* passes outputs on to inputs, in that mode */
EXPORT bool kernel_start(Kernel *k);             /* leaves it, and records the first row */
EXPORT bool kernel_run(Kernel *k, int64_t ticks);
EXPORT bool kernel_turn(Kernel *k); /* completes the table, before its rows are taken */
EXPORT bool kernel_read(Component *c, const Batch *batch);
EXPORT bool kernel_write(Component *c, const Batch *batch);
EXPORT bool kernel_close(Kernel *k, bool terminate);
EXPORT bool kernel_flush(void); /* what the FMUs have printed or written */

/* For the drivers. */
bool fail(Component *c, const char *format, ...);
bool fail_call(Component *c, const char *function, int status);
void *find_function(Component *c, const char *name);
bool set_batches(Component *c, Batches batches);
bool follow_ramps(Component *c, double t);

/* An FMU takes t + h for the end of its step. A rounding error short, it would miss an event
 * there; a rounding error long, it might pass the stop time. A fixed step keeps its length. */
static inline void end_exactly(const Component *c, double *t, double *h, double t_end) {
    if (*t + *h == t_end) return;
    bool last = t_end == c->kernel->stop;
    if (c->variable_step) {
        *h = t_end - *t;
    } else if (last || *t + *h < t_end) {
        *t = t_end - *h;
        if (last ? *t + *h > t_end : *t + *h < t_end) *t = nextafter(*t, last ? -INFINITY : INFINITY);
    }
}

/* The statuses are the same in FMI 2 and 3. A warning is no failure. */
static inline bool accepted(Component *c, const char *function, int status) {
    return status == 0 || status == 1 || fail_call(c, function, status);
}

#endif
