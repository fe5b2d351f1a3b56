/* An FMI 2 FMU for both interfaces that insists on the standard's order of calls, and that
 * misbehaves on request. probe.xml describes its variables.
 *
 *   y = gain u + bias        der(x) = u - rate x + square x^2
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

#ifdef TAKES_KEYS /* one for each instance, as OpenModelica's FMUs do */
#include <pthread.h>
FMI2_Export pthread_key_t mmc_thread_data_key;
#endif

enum { U, Y, X, DER_X, GAIN, BIAS, RATE, SQUARE, FAULT_TIME, LEVEL, RESET, HIT_TIME, PERIOD,
       LATCHED, CLOCK, END_TIME, STEP_LEVEL, LAST_STEP, X_START, FLOOR, REALS };
enum { FAULT, N_IN, N_OUT, TICKS, HITS, EVENTS, STEPS, INSTANCES, MADE, INTEGERS };
enum { NONE = 1, ERROR, FATAL, DISCARD, CRASH, HANG, EXIT, NOT_A_NUMBER, WARNING, PRINT, RIDDLE };
enum { INSTANTIATED, INITIALISING, EVENT, CONTINUOUS, STEPPING };

typedef struct {
    const fmi2CallbackFunctions *host;
    fmi2Type type;
    int mode, integer[INTEGERS], flag, logging;
    double real[REALS], stop, next_tick;
    char text[64], resources[2048];
} Probe;

static int instances, made;

static fmi2Status refuse(Probe *p, const char *what) {
    p->host->logger(p->host->componentEnvironment, "", fmi2Error, "", "Illegal call: %s", what);
    return fmi2Error;
}

static fmi2Status misbehave(Probe *p, double t) {
    if (t < p->real[FAULT_TIME]) return fmi2OK;
    int fault = p->integer[FAULT];
    fmi2Status status = fault == ERROR ? fmi2Error : fault == FATAL ? fmi2Fatal
                      : fault == DISCARD ? fmi2Discard : fault == WARNING ? fmi2Warning : fmi2OK;
    if (status != fmi2OK)
        p->host->logger(p->host->componentEnvironment, "", status, "", "%s at %d %%", "Fuse", 150);
    if (fault == RIDDLE && p->logging)
        p->host->logger(p->host->componentEnvironment, "", fmi2Warning, "", "#r2# and #i2#, ##2 #r99#");
    if (fault == CRASH) *(volatile int *)p->host->stepFinished = 0; /* a null pointer */
    for (volatile int spin = fault == HANG; spin;) {}
    if (fault == EXIT) exit(0);
    if (fault == NOT_A_NUMBER) p->real[BIAS] = NAN;
    if (fault == PRINT) puts("chatter");
    return status;
}

static double slope(const Probe *p) {
    const double *r = p->real;
    return r[U] - r[RATE] * r[X] + r[SQUARE] * r[X] * r[X];
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean log) {
    if (strcmp(guid, "{8c4e810f-3df3-4a00-8276-176fa3c9f000}")) {
        host->logger(host->componentEnvironment, name, fmi2Error, "", "Wrong GUID %s", guid);
        return NULL;
    }
    Probe *p = calloc(1, sizeof *p);
    *p = (Probe){host, type, .integer[FAULT] = NONE, .real[GAIN] = 1, .real[LEVEL] = 1e9,
                 .real[END_TIME] = 1e9, .real[STEP_LEVEL] = 1e9, .real[FLOOR] = -INFINITY, .logging = log};
    snprintf(p->resources, sizeof p->resources, "%s", resources);
#ifdef TAKES_KEYS
    pthread_key_create(&mmc_thread_data_key, NULL);
#endif
    instances++;
    p->integer[MADE] = ++made;
    return p;
}

void fmi2FreeInstance(fmi2Component c) { instances--, free(c); }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String names[]) {
    ((Probe *)c)->logging = on;
    return fmi2OK;
}

fmi2Status fmi2Terminate(fmi2Component c) { return misbehave(c, ((Probe *)c)->real[CLOCK]); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    Probe *p = c;
    p->real[CLOCK] = start;
    p->stop = has_stop ? stop : INFINITY;
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    Probe *p = c;
    p->mode = INITIALISING;
    p->real[X] = p->real[X_START];
    return p->real[FAULT_TIME] < 0 ? misbehave(p, 0) : fmi2OK;
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Probe *p = c;
    p->mode = p->type == fmi2CoSimulation ? STEPPING : EVENT;
    p->real[LATCHED] = p->real[U];
    p->next_tick = p->real[PERIOD] > 0 ? p->real[PERIOD] : INFINITY;
    return fmi2OK;
}

/* Variables */

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[]) {
    Probe *p = c;
    p->real[Y] = p->real[GAIN] * p->real[U] + p->real[BIAS];
    p->real[DER_X] = slope(p);
    for (size_t i = 0; i < n; i++) {
        if (p->mode == INITIALISING && vr[i] > DER_X) return refuse(p, "a local variable is read");
        value[i] = p->real[vr[i]];
    }
    return p->mode == INSTANTIATED ? refuse(p, "fmi2GetReal") : fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[]) {
    Probe *p = c;
    for (size_t i = 0; i < n; i++) {
        int tunable = vr[i] == GAIN && p->mode != CONTINUOUS;
        if (vr[i] == U ? p->mode == INSTANTIATED : !tunable && p->mode > INITIALISING)
            return refuse(p, "fmi2SetReal");
        p->real[vr[i]] = value[i];
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Integer value[]) {
    Probe *p = c;
    p->integer[N_OUT] = p->integer[N_IN];
    p->integer[INSTANCES] = instances;
    for (size_t i = 0; i < n; i++) value[i] = p->integer[vr[i]];
    return fmi2OK;
}

static fmi2Status discrete(Probe *p) {
    return p->mode == CONTINUOUS ? refuse(p, "a discrete input outside event mode") : fmi2OK;
}

fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Integer value[]) {
    for (size_t i = 0; i < n; i++) ((Probe *)c)->integer[vr[i]] = value[i];
    return discrete(c);
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Boolean value[]) {
    for (size_t i = 0; i < n; i++) value[i] = ((Probe *)c)->flag;
    return fmi2OK;
}

fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Boolean value[]) {
    ((Probe *)c)->flag = value[0];
    return discrete(c);
}

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2String value[]) {
    Probe *p = c;
    for (size_t i = 0; i < n; i++) value[i] = vr[i] == 2 ? p->resources : p->text;
    return fmi2OK;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2String value[]) {
    Probe *p = c;
    snprintf(p->text, sizeof p->text, "%s", value[0]);
    return discrete(p);
}

/* Co-simulation, by forward Euler */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean no_rollback) {
    Probe *p = c;
    if (h <= 0 || fabs(t - p->real[CLOCK]) > 1e-5 * h) return refuse(p, "a step is skipped or doubled");
    if (t + h > p->stop) return refuse(p, "a step runs past the stop time");
    p->real[X] += h * slope(p);
    p->real[CLOCK] = t + h;
    p->real[LAST_STEP] = h;
    p->integer[STEPS]++;
    return t + h >= p->real[END_TIME] ? fmi2Discard : misbehave(p, t);
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    Probe *p = c;
    *value = kind == fmi2Terminated && p->real[CLOCK] >= p->real[END_TIME];
    return fmi2OK;
}

/* Model exchange. Each period it latches u; when x passes level or step_level, x is reset. */

static fmi2Status change_mode(Probe *p, int from, int to) {
    if (p->mode != from) return refuse(p, "the wrong mode");
    p->mode = to;
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return change_mode(c, EVENT, CONTINUOUS); }

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    ((Probe *)c)->integer[EVENTS]++;
    return change_mode(c, CONTINUOUS, EVENT);
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    Probe *p = c;
    double *r = p->real;
    int hit = r[X] > r[LEVEL] || r[X] > r[STEP_LEVEL];
    if (hit) r[X] = r[RESET], r[HIT_TIME] = r[CLOCK], p->integer[HITS]++;
    if (r[CLOCK] >= p->next_tick) { /* by adding up, as many FMUs do */
        r[LATCHED] = r[U];
        p->next_tick += r[PERIOD];
        p->integer[TICKS]++;
    }
    double next = fmin(p->next_tick, r[END_TIME]);
    *info = (fmi2EventInfo){hit, r[CLOCK] >= r[END_TIME], fmi2False, hit, fmi2True, next};
    return change_mode(p, EVENT, EVENT);
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback, fmi2Boolean *event, fmi2Boolean *end) {
    Probe *p = c;
    *event = p->real[X] > p->real[STEP_LEVEL];
    *end = fmi2False;
    return change_mode(p, CONTINUOUS, CONTINUOUS);
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real t) {
    ((Probe *)c)->real[CLOCK] = t;
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    if (x[0] < ((Probe *)c)->real[FLOOR]) return fmi2Discard;
    ((Probe *)c)->real[X] = x[0];
    return change_mode(c, CONTINUOUS, CONTINUOUS);
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    x[0] = ((Probe *)c)->real[X];
    return fmi2OK;
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominal[], size_t n) {
    nominal[0] = 1;
    return fmi2OK;
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real dx[], size_t n) {
    Probe *p = c;
    dx[0] = slope(p);
    return misbehave(p, p->real[CLOCK]);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real z[], size_t n) {
    Probe *p = c;
    z[0] = p->real[X] - p->real[LEVEL];
    return fmi2OK;
}
