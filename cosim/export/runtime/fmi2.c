/* FMI 2.0. This is the one file to compile, and the FMI functions are all that it exports. */
#include "model.h"

/* The standard wants a prefix on the functions of a source FMU, and none in a shared library. */
#if defined FMI2_FUNCTION_PREFIX
#define PREFIX_IS_CHOSEN
#elif !defined DISABLE_PREFIX
#define FMI2_FUNCTION_PREFIX MODEL_PREFIX
#endif

/* The importer's own FMI headers come first. The copies in the folder fmi stand in for them. */
#ifdef __has_include
#if !__has_include("fmi2Functions.h")
#include "fmi/fmi2Functions.h"
#endif
#endif
#ifndef fmi2Functions_h
#include "fmi2Functions.h"
#endif

/* Those copies, like some importers', ignore the prefix. One that was asked for holds anyway. */
#ifdef PREFIX_IS_CHOSEN
#undef fmi2FullName
#define JOINED(prefix, name) prefix##name
#define PREFIXED(prefix, name) JOINED(prefix, name)
#define fmi2FullName(name) PREFIXED(FMI2_FUNCTION_PREFIX, name)
#endif

#include "snapshot.h"
#include "dynamics.h"

static fmi2Status status(bool ok) { return ok ? fmi2OK : fmi2Error; }

static void log_message(const Instance *self, bool error, const char *message) {
    char format[2 * MESSAGE_SIZE], *end = format;
    for (; *message; *end++ = *message++)
        if (*message == '%' || *message == '#') *end++ = *message; /* the logger expands these */
    *end = '\0';
    ((fmi2CallbackLogger)self->log)(self->host, self->name, error ? fmi2Error : fmi2Warning,
                                    error ? "logStatusError" : "logStatusWarning", format);
}

/* Life cycle */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n,
                               const fmi2String categories[]) {
    (void)on, (void)n, (void)categories; /* problems are always logged, and nothing else is */
    return status(c != NULL);
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging) {
    (void)resources, (void)visible, (void)logging;
    return instantiate(name, guid, type == fmi2CoSimulation,
                       callbacks ? callbacks->componentEnvironment : NULL,
                       callbacks ? (void (*)(void))callbacks->logger : NULL);
}

void fmi2FreeInstance(fmi2Component c) {
    if (c) end_run(c);
    free(c);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    (void)has_stop, (void)stop;
    return status(allowed(c, __func__, INSTANTIATED) &&
                  set_up(c, start, has_tolerance ? tolerance : 0));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) {
    return status(enter(c, __func__, INSTANTIATED, INITIALISING));
}

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    return status(allowed(c, __func__, INITIALISING) && begin_run(c));
}

fmi2Status fmi2Terminate(fmi2Component c) {
    return status(enter(c, __func__, RUNNING | FAILED, TERMINATED));
}

fmi2Status fmi2Reset(fmi2Component c) {
    if (!c) return fmi2Error;
    end_run(c);
    reset(c);
    return fmi2OK;
}

/* Variables */

/* A host reads the real outputs at every step, and they lie in a row. This takes them for as long
 * as nothing else is asked for, and returns their number. */
static inline size_t get_outputs(Instance *self, const fmi2ValueReference vr[], size_t n,
                                 fmi2Real values[]) {
    const size_t first = FIRST_COMPUTED, end = FIRST_COMPUTED + N_REAL_OUTPUTS;
    size_t i = 0;
    if (self->now.mode & STARTING || n == 0 || vr[0] < first || vr[0] >= end) return 0;
    if (self->stale & (START | OUTPUTS)) refresh(self, START | OUTPUTS);
    for (; i < n && vr[i] >= first && vr[i] < end; i++) values[i] = self->now.v[vr[i]];
    return i;
}

#define ACCESSORS(Type, kinds, convert, done)                                                   \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n,          \
                             fmi2##Type values[]) {                                             \
        Instance *self = c;                                                                     \
        if (!can_access(self, __func__, ANY_MODE, vr, values, n)) return fmi2Error;             \
        for (size_t i = done; i < n; i++) {                                                     \
            if (!get(self, __func__, vr[i], kinds)) return fmi2Error;                           \
            values[i] = convert(self->now.v[vr[i]]);                                            \
        }                                                                                       \
        return fmi2OK;                                                                          \
    }                                                                                           \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n,          \
                             const fmi2##Type values[]) {                                       \
        if (!can_access(c, __func__, STARTING | RUNNING, vr, values, n)) return fmi2Error;      \
        for (size_t i = 0; i < n; i++)                                                          \
            if (!set(c, __func__, vr[i], kinds, convert(values[i]))) return fmi2Error;          \
        return fmi2OK;                                                                          \
    }

ACCESSORS(Real, REAL, as_real, get_outputs(self, vr, n, values))
ACCESSORS(Integer, INTEGER | ENUMERATION, as_integer, 0)
ACCESSORS(Boolean, BOOLEAN, as_boolean, 0)

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                         fmi2String values[]) {
    return status(can_access(c, __func__, ANY_MODE, vr, values, n) &&
                  (n == 0 || exists(c, __func__, vr[0], 0)));
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                         const fmi2String values[]) {
    return status(can_access(c, __func__, ANY_MODE, vr, values, n) &&
                  (n == 0 || exists(c, __func__, vr[0], 0)));
}

/* Saved states */

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return status(save(c, __func__, state));
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state) {
    return status(restore(c, __func__, state));
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state) {
    return status(discard(c, state));
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) {
    (void)state;
    return status(state_size(c, __func__, size));
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[],
                                 size_t size) {
    return status(serialise(c, __func__, state, bytes, size));
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state) {
    return status(deserialise(c, __func__, bytes, size, state));
}

/* Co-simulation */

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean no_rollback) {
    (void)no_rollback;
    return status(can_step(c, __func__, t, h) && advance(c, t, h));
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    if (!can_use(c, __func__, value)) return fmi2Error;
    if (kind != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((Instance *)c)->now.v[vr_time];
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    if (!can_use(c, __func__, value)) return fmi2Error;
    if (kind != fmi2Terminated) return fmi2Discard;
    *value = fmi2False;
    return fmi2OK;
}

/* Model exchange */

#if OFFERS_MODEL_EXCHANGE

fmi2Status fmi2EnterEventMode(fmi2Component c) {
    return status(enter(c, __func__, CONTINUOUS | AT_EVENT, AT_EVENT));
}

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    Instance *self = c;
    if (!(allowed(self, __func__, AT_EVENT) && given(self, __func__, info) && handle_events(self)))
        return fmi2Error;
    memset(info, 0, sizeof *info);
    info->nextEventTimeDefined = self->now.next_event < NEVER;
    info->nextEventTime = self->now.next_event;
    return fmi2OK;
}

fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) {
    return status(enter(c, __func__, AT_EVENT, CONTINUOUS));
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean no_rollback,
                                       fmi2Boolean *enter_event_mode, fmi2Boolean *terminate) {
    Instance *self = c;
    (void)no_rollback;
    if (!can_access(self, __func__, CONTINUOUS, enter_event_mode, terminate, 1)) return fmi2Error;
    *enter_event_mode = event_is_overdue(&self->now);
    *terminate = fmi2False;
    return status(passes(self, model_check(self->now.v)));
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real t) { return status(set_time(c, __func__, t)); }

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    return status(set_states(c, __func__, x, n));
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    return status(copy_out(c, __func__, START, FIRST_STATE, x, n));
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real dx[], size_t n) {
    return status(copy_out(c, __func__, START | DERIVATIVES, FIRST_DERIVATIVE, dx, n));
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real values[], size_t n) {
    return status(get_nominals(c, __func__, values, n));
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) {
    (void)indicators;
    return status(no_indicators(c, __func__, n));
}

#endif

/* What the model description does not offer. Hosts look these up all the same. */

#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

#define UNSUPPORTED(name, ...) \
    fmi2Status name(fmi2Component c, __VA_ARGS__) { return status(unsupported(c, __func__)); }
#define NO_STATUS(name, Type) \
    fmi2Status name(fmi2Component c, const fmi2StatusKind kind, Type *value) { return fmi2Discard; }

UNSUPPORTED(fmi2GetDirectionalDerivative, const fmi2ValueReference of[], size_t n_of,
            const fmi2ValueReference by[], size_t n_by, const fmi2Real seed[], fmi2Real out[])
UNSUPPORTED(fmi2SetRealInputDerivatives, const fmi2ValueReference vr[], size_t n,
            const fmi2Integer orders[], const fmi2Real values[])
UNSUPPORTED(fmi2GetRealOutputDerivatives, const fmi2ValueReference vr[], size_t n,
            const fmi2Integer orders[], fmi2Real values[])
NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetStringStatus, fmi2String)

fmi2Status fmi2CancelStep(fmi2Component c) { return status(unsupported(c, __func__)); }
