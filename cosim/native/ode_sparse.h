/* A sparse matrix J for ode.c, and the LU factors of I - shift * J. The order of elimination and
 * the places that it fills are found once for each J, so that another shift costs one pass. */
#ifndef COSIM_ODE_SPARSE_H
#define COSIM_ODE_SPARSE_H

#include <math.h>
#include <string.h>

#include "ode_order.h"

/* Pivots stay on the diagonal, and one that all but vanishes becomes this. Newton's iteration, on
 * the true residual, makes up for the change. */
#define SMALLEST_PIVOT 1e-6

typedef struct {
    unsigned row, column;
    double value;
} Entry;

typedef struct {
    unsigned begin, diagonal, end; /* its places; those before the diagonal are eliminated first */
} Row;

typedef struct {
    unsigned row, column, place;
} Term;

typedef struct {
    Entry *entries; /* as they were found */
    size_t count, capacity;
    unsigned *order; /* of elimination */
    Row *rows;
    unsigned *columns; /* of each place, which holds an entry or is filled by the elimination */
    double *values;
    size_t places;
    Term *uppers; /* the places after the diagonals, from the last to the first */
    size_t n_uppers;
    size_t leaves;     /* so many rows come first, with nothing before their diagonals */
    double operations; /* of a factorisation */
} Sparse;

/* In the matrix's places: the lower factor, the pivots' inverses and the upper factor over them.
 * Then those inverses again, by state. */
typedef struct {
    double shift; /* 0 while it holds nothing */
    unsigned long long last_used;
    double *values;
} Factors;

static void sparse_free(Sparse *matrix) {
    free(matrix->entries);
    free(matrix->order);
    free(matrix->rows);
    free(matrix->columns);
    free(matrix->values);
    free(matrix->uppers);
    *matrix = (Sparse){0};
}

static bool sparse_append(Sparse *matrix, size_t row, size_t column, double value) {
    if (matrix->count == matrix->capacity) {
        const size_t capacity = 2 * matrix->capacity + 16;
        Entry *entries = realloc(matrix->entries, capacity * sizeof *entries);
        if (!entries) return false;
        matrix->entries = entries;
        matrix->capacity = capacity;
    }
    matrix->entries[matrix->count++] = (Entry){(unsigned)row, (unsigned)column, value};
    return true;
}

static bool sparse_lay_out(Sparse *matrix, const Graph *graph) {
    Row *rows = matrix->rows;
    for (size_t k = 0; k < graph->n; k++) {
        rows[matrix->order[k]].begin = rows[matrix->order[k]].end = (unsigned)matrix->places;
        matrix->places += 1 + graph->vertices[matrix->order[k]].links;
    }
    matrix->columns = calloc(matrix->places, sizeof *matrix->columns);
    matrix->values = calloc(matrix->places, sizeof *matrix->values);
    matrix->uppers = calloc(matrix->places, sizeof *matrix->uppers);
    if (!matrix->columns || !matrix->values || !matrix->uppers) return false;
    for (size_t k = 0; k < graph->n; k++) {
        const unsigned state = matrix->order[k];
        const size_t later = graph_neighbours(graph, state);
        matrix->columns[rows[state].diagonal = rows[state].end++] = state;
        for (size_t i = 0; i < later; i++) {
            matrix->columns[rows[state].end++] = graph->found[i];
            matrix->columns[rows[graph->found[i]].end++] = state;
        }
        matrix->leaves += matrix->leaves == k && rows[state].diagonal == rows[state].begin;
        matrix->operations += (double)((later + 3) * (later + 3));
    }
    for (size_t k = graph->n; k-- > 0;) {
        const unsigned state = matrix->order[k];
        for (unsigned p = rows[state].diagonal + 1; p < rows[state].end; p++)
            matrix->uppers[matrix->n_uppers++] = (Term){state, matrix->columns[p], p};
    }
    for (const Entry *entry = matrix->entries; entry < matrix->entries + matrix->count; entry++) {
        unsigned place = rows[entry->row].begin;
        while (matrix->columns[place] != entry->column) place++;
        matrix->values[place] = entry->value;
    }
    return true;
}

/* Call once all entries are there. False if memory runs out. */
static bool sparse_arrange(Sparse *matrix, size_t n) {
    Graph graph;
    matrix->order = calloc(n, sizeof *matrix->order);
    matrix->rows = calloc(n, sizeof *matrix->rows);
    bool arranged = graph_new(&graph, n) && matrix->order && matrix->rows;
    if (arranged) {
        for (size_t e = 0; e < matrix->count; e++)
            graph_link(&graph, matrix->entries[e].row, matrix->entries[e].column);
        graph_order(&graph, matrix->order);
        arranged = sparse_lay_out(matrix, &graph);
    }
    graph_free(&graph);
    return arranged;
}

/* Factorises I - shift * J, row by row. False if that overflows, or memory runs out. */
static bool factorise(Factors *lu, const Sparse *matrix, double shift, size_t n, double *scratch) {
    const unsigned *columns = matrix->columns;
    lu->shift = 0;
    if (!lu->values && !(lu->values = calloc(matrix->places + n, sizeof *lu->values)))
        return false;
    for (size_t k = 0; k < n; k++) {
        const unsigned state = matrix->order[k];
        const Row row = matrix->rows[state];
        for (unsigned p = row.begin; p < row.end; p++)
            scratch[columns[p]] = (p == row.diagonal) - shift * matrix->values[p];
        for (unsigned p = row.begin; p < row.diagonal; p++) {
            const Row earlier = matrix->rows[columns[p]];
            const double entry = scratch[columns[p]];
            scratch[columns[p]] *= lu->values[earlier.diagonal];
            for (unsigned q = earlier.diagonal + 1; q < earlier.end; q++)
                scratch[columns[q]] -= entry * lu->values[q];
        }
        if (!isfinite(scratch[state])) return false;
        scratch[state] = 1 / (fabs(scratch[state]) > SMALLEST_PIVOT ? scratch[state] : SMALLEST_PIVOT);
        for (unsigned p = row.begin; p < row.end; p++)
            lu->values[p] = scratch[columns[p]] * (p > row.diagonal ? scratch[state] : 1);
        lu->values[matrix->places + state] = scratch[state];
    }
    lu->shift = shift;
    return true;
}

/* A bus's row is long, so it is summed in four strands that need not wait for one another. */
static inline double row_times(const double *values, const unsigned *columns, size_t p, size_t end,
                               const double *x) {
    double a = 0, b = 0, c = 0, d = 0;
    for (; p + 4 <= end; p += 4) {
        a += values[p] * x[columns[p]], b += values[p + 1] * x[columns[p + 1]];
        c += values[p + 2] * x[columns[p + 2]], d += values[p + 3] * x[columns[p + 3]];
    }
    for (a += b + c + d; p < end; p++) a += values[p] * x[columns[p]];
    return a;
}

/* Solves (I - shift * J) x = b. */
static void substitute(const Factors *lu, const Sparse *matrix, size_t n, const double *b,
                       double *x) {
    const unsigned *columns = matrix->columns, *order = matrix->order;
    const double *values = lu->values;
    const Row *rows = matrix->rows;
    memcpy(x, b, n * sizeof *x);
    for (size_t k = matrix->leaves; k < n; k++) {
        const Row row = rows[order[k]];
        x[order[k]] -= row_times(values, columns, row.begin, row.diagonal, x);
    }
    for (size_t i = 0; i < n; i++) x[i] *= values[matrix->places + i];
    for (const Term *term = matrix->uppers, *end = term + matrix->n_uppers; term < end; term++)
        x[term->row] -= values[term->place] * x[term->column];
}

#endif
