/* Many instances of one law, ticked together in vector instructions, with the same results.
 *
 * This is no part of an FMU. The master compiles it beside an FMU's sources, and lends it the
 * instances between their FMI calls. It knows only the tick that goes well: whatever else comes up
 * it leaves to those calls, which then also word the error. */
#include <instance.h> /* the FMU's own, beside its model.h */

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define UNROLLED _Pragma("GCC unroll 1000") /* so that a law's arrays become registers */

enum { LANES = 8, N_WRITTEN = FIRST_MEMORY + N_UPDATED - FIRST_COMPUTED };

/* The values of so many instances, each beside its likes. */
typedef struct {
    double v[N_VALUES][LANES];
    double written[N_WRITTEN][LANES]; /* by the tick being tried: the computed values and memory */
    double faults[LANES];
} Block;

/* A value of the master's, and the variable of a member that it goes to or comes from. */
typedef struct {
    double *value;
    size_t member, reference;
    double *cell; /* the variable's, once the bank has been opened */
} Tie;

/* banks.py mirrors this, and owns the memory. */
typedef struct {
    Instance **members;
    Block *blocks;
    Tie *inputs, *outputs;
    size_t n_members, n_inputs, n_outputs;
    bool open;   /* the blocks, and not the instances, hold the present values */
    double time; /* of those */
} Bank;

EXPORT size_t bank_bytes(size_t members) { return (members + LANES - 1) / LANES * sizeof(Block); }

static double *cell(const Bank *bank, size_t member, size_t slot) {
    return &bank->blocks[member / LANES].v[slot][member % LANES];
}

/* Each must be about to tick, and tick once in h. The spare lanes copy the last member. */
static bool open_bank(Bank *bank, double h) {
    for (size_t m = 0; m < bank->n_members; m++) {
        const State *now = &bank->members[m]->now;
        if (now->mode != STEPPING || now->phase != 0) return false;
        if (!(fabs(h / now->v[FIRST_PERIOD] - 1) < 1e-12)) return false;
    }
    for (size_t m = 0; m < bank->n_members || m % LANES; m++) {
        const State *now = &bank->members[m < bank->n_members ? m : bank->n_members - 1]->now;
        for (size_t slot = 0; slot < N_VALUES; slot++) *cell(bank, m, slot) = now->v[slot];
    }
    for (size_t k = 0; k < bank->n_inputs + bank->n_outputs; k++) {
        Tie *tie = k < bank->n_inputs ? &bank->inputs[k] : &bank->outputs[k - bank->n_inputs];
        tie->cell = cell(bank, tie->member, tie->reference);
    }
    bank->time = bank->members[0]->now.v[vr_time];
    return bank->open = true;
}

/* Hands the values back to the instances. */
EXPORT void bank_close(Bank *bank) {
    for (size_t m = 0; bank->open && m < bank->n_members; m++) {
        Instance *member = bank->members[m];
        for (size_t slot = 0; slot < N_VALUES; slot++) member->now.v[slot] = *cell(bank, m, slot);
        member->now.v[vr_time] = bank->time;
        member->stale = EVERYTHING;
    }
    bank->open = false;
}

__attribute__((flatten)) static void try_tick(Block *block, double t, double t_end) {
    for (int lane = 0; lane < LANES; lane++) {
        double v[N_VALUES], next[N_VALUES];
        UNROLLED for (int slot = 0; slot < N_VALUES; slot++) v[slot] = block->v[slot][lane];
        v[vr_time] = t;
        double fault = model_check_tick(v) ? 1 : 0;
        model_tick(v, next);
        UNROLLED for (int k = FIRST_MEMORY; k < FIRST_MEMORY + N_UPDATED; k++) v[k] = kept(next[k]);
        v[vr_time] = t_end;
        model_outputs(v);
        model_locals(v);
        UNROLLED for (int k = 0; k < N_COMPUTED; k++) fault += 0 * v[FIRST_COMPUTED + k]; /* NaN */
        UNROLLED for (int k = 0; k < N_WRITTEN; k++) block->written[k][lane] = v[FIRST_COMPUTED + k];
        block->faults[lane] = fault;
    }
}

/* A step of h from t to t_end. If false, no member has taken it. */
EXPORT bool bank_step(Bank *bank, double t, double h, double t_end) {
    if (!bank->open && !open_bank(bank, h)) return false;
    Block *const blocks = bank->blocks, *const end = blocks + (bank->n_members + LANES - 1) / LANES;
    bool good = true;
    for (const Tie *tie = bank->inputs, *last = tie + bank->n_inputs; tie < last; tie++) {
        const Variable *input = &variables[tie->reference];
        const double value = *tie->cell = *tie->value;
        if (!(value >= input->min && value <= input->max)) good = false;
    }
    for (Block *block = blocks; block < end; block++) try_tick(block, t, t_end);
    for (size_t m = 0; m < bank->n_members; m++) good &= blocks[m / LANES].faults[m % LANES] == 0;
    if (!good) return false;
    for (Block *block = blocks; block < end; block++)
        UNROLLED for (int k = 0; k < N_WRITTEN; k++)
            memcpy(block->v[FIRST_COMPUTED + k], block->written[k], sizeof block->written[k]);
    const Tie *outputs = bank->outputs;
    const size_t n_outputs = bank->n_outputs;
    _Pragma("GCC unroll 8") for (size_t k = 0; k < n_outputs; k++) *outputs[k].value = *outputs[k].cell;
    bank->time = t_end;
    return true;
}
