/* Every call of the header, used rightly and wrongly. c/tests/run runs it in an empty folder, under a leak checker. */

#define _POSIX_C_SOURCE 200809L

#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <optc.h>

static optc_error *error;

static void check(bool holds, int line, const char *text) {
    if (!holds) {
        fprintf(stderr, "interface.c:%d: %s\n%s\n", line, text, optc_error_message(error));
        exit(EXIT_FAILURE);
    }
}

#define CHECK(condition) check(condition, __LINE__, #condition)
#define SAME(text, wanted) CHECK(strcmp(text, wanted) == 0)
#define NEAR(found, wanted) CHECK(fabs((found) - (wanted)) < 1e-4)
/* The call fails, with these words in its error. */
#define FAILS(call, words) (CHECK(!(call) && strstr(optc_error_message(error), words)), optc_error_free(error), error = NULL)

/* Each entry of y moves `weight` towards zero, and stops there or at `most`. */
static const char SHRINK[] =
    "param y[3] = [3, -0.5, 2]\nparam weight = 1\nparam most = 10\nvar x[3]\n"
    "minimize sum_squares(x - y) / 2 + weight * norm1(x)\nsubject to cap: x <= most\nreport size = norm1(x)";
static const char KNAPSACK[] =
    "var take[8] binary\nmaximize dot([15, 100, 90, 60, 40, 15, 10, 1], take)\n"
    "subject to dot([2, 20, 20, 30, 40, 30, 60, 10], take) <= 102";
static const char BALL[] = "var x[3]\nminimize logsumexp(x - [1, 2, 3])\nsubject to norm2(x) <= 1";
static const size_t THREE[] = {3};

static optc_model *compile(const char *text) {
    optc_model *model = optc_compile(text, &error);
    CHECK(model && !error);
    return model;
}

/* The first entry of x, at a solve that succeeds. */
static double first(optc_model *model, const optc_options *options) {
    optc_solution *solution = optc_solve(model, options, &error);
    CHECK(optc_is_solved(solution));
    const double entry = optc_value(solution, "x", NULL)[0];
    optc_solution_free(solution);
    return entry;
}

static void ends_as(optc_model *model, const optc_options *options, const char *status) {
    optc_solution *solution = optc_solve(model, options, &error);
    SAME(optc_status(solution), status);
    optc_solution_free(solution);
}

static void write_file(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void results(void) {
    optc_model *model = compile(SHRINK);
    const double most = 1.5;
    CHECK(optc_set(model, "most", &most, 0, NULL, &error));
    optc_solution *solution = optc_solve(model, NULL, &error);
    optc_model_free(model);

    size_t count;
    SAME(optc_status(solution), "optimal");
    SAME(optc_class(solution), "convex");
    NEAR(optc_objective(solution), 4.25);
    NEAR(optc_bound(solution), 4.25);
    NEAR(optc_value(solution, "x", &count)[2], 1);
    CHECK(count == 3 && optc_length(solution, "x", 0) == 3 && optc_length(solution, "x", 1) == 0);
    NEAR(*optc_value(solution, "size", &count), 2.5);
    CHECK(count == 1);
    NEAR(optc_dual(solution, "cap", NULL)[0], 0.5);
    NEAR(optc_slack(solution, "cap", &count)[1], 1.5);
    CHECK(!optc_value(solution, "cap", &count) && count == 0 && !optc_value(solution, NULL, NULL));
    CHECK(!optc_dual(solution, "x", NULL) && !optc_slack(solution, "\xff", NULL) && !optc_length(solution, "z", 0));
    CHECK(strstr(optc_summary(solution), "optimal") && strstr(optc_json(solution), "\"residuals\""));
    optc_solution_free(solution);

    model = compile("var x\nsubject to\n low: x <= 1\n high: x >= 2");
    solution = optc_solve(model, NULL, &error);
    SAME(optc_status(solution), "infeasible");
    CHECK(!error && !optc_is_solved(solution) && strstr(optc_summary(solution), "high"));
    FAILS(optc_forward(solution, NULL, 0, &error), "has no derivatives");
    optc_solution_free(solution);
    optc_model_free(model);
}

static void parameters(void) {
    optc_model *model = compile("param A\nvar x[rows(A)]\nminimize sum_squares(x - A * (1:cols(A)))");
    const double entries[] = {1, 2, 3, 4, 5, 6};
    const size_t wide[] = {2, 3}, rows[] = {0, 1, 0}, columns[] = {3, 0, 3};
    FAILS(optc_solve(model, NULL, &error), "`A`");
    CHECK(optc_set(model, "A", entries, 2, wide, &error));
    NEAR(first(model, NULL), 14);
    CHECK(optc_set_sparse(model, "A", 2, 4, 3, rows, columns, entries, &error));
    NEAR(first(model, NULL), 16);
    CHECK(optc_set_sparse(model, "A", 2, 4, 0, NULL, NULL, NULL, &error));
    NEAR(first(model, NULL), 0);
    CHECK(optc_set_expression(model, "A", "7 * eye(2)", &error));
    NEAR(first(model, NULL), 7);
    write_file("A.csv", "1.5,4\n2,9\n");
    CHECK(optc_set_file(model, "A", "A.csv", &error));
    NEAR(first(model, NULL), 9.5);

    FAILS(optc_set(model, "B", entries, 0, NULL, &error), "no parameter `B`");
    FAILS(optc_set(model, NULL, entries, 0, NULL, &error), "`name` is NULL");
    FAILS(optc_set(model, "A", NULL, 0, NULL, &error), "`entries` is NULL");
    FAILS(optc_set(model, "A", entries, 2, NULL, &error), "`shape` is NULL");
    FAILS(optc_set(model, "A", &(double){NAN}, 0, NULL, &error), "not a number");
    FAILS(optc_set(model, "A", entries, 2, (size_t[]){1u << 31, 1u << 31}, &error), "at most");
    FAILS(optc_set(model, "A", entries, 2, (size_t[]){SIZE_MAX, 0}, &error), "at most");
    FAILS(optc_set_sparse(model, "A", 2, 3, 3, rows, columns, entries, &error), "row 0, column 3 is outside");
    FAILS(optc_set_sparse(model, "A", 2, 4, 3, rows, NULL, entries, &error), "`column_indices` is NULL");
    FAILS(optc_set_sparse(model, "A", SIZE_MAX, 4, 3, rows, columns, entries, &error), "at most");
    FAILS(optc_set_sparse(model, "A", 2, SIZE_MAX, 3, rows, columns, entries, &error), "at most");
    FAILS(optc_set_expression(model, "A", "1 +", &error), "cannot be the value");
    FAILS(optc_set_file(model, "A", NULL, &error), "`path` is NULL");
    CHECK(!optc_set(model, "B", entries, 0, NULL, NULL));
    NEAR(first(model, NULL), 9.5);
    optc_model_free(model);

    model = compile("set towns\nparam need[towns, 3]\nvar x\nminimize (x - need[\"York\", 2])^2");
    CHECK(optc_set_members(model, "towns", (const char *[]){"Leeds", "York"}, 2, &error));
    CHECK(optc_set(model, "need", entries, 2, wide, &error));
    NEAR(first(model, NULL), 5);
    FAILS(optc_set_members(model, "towns", (const char *[]){"York", "York"}, 2, &error), "York");
    FAILS(optc_set_members(model, "towns", (const char *[]){"York", NULL}, 2, &error), "is NULL");
    CHECK(optc_set(model, "need", entries, 2, (size_t[]){3, 2}, &error));
    FAILS(optc_solve(model, NULL, &error), "`need`");
    optc_model_free(model);
}

static void texts_and_starts(void) {
    CHECK(!optc_compile("var x\nminimize x +", &error) && optc_error_line(error) == 2);
    optc_error_free(error);
    FAILS(optc_compile("var \xff", &error), "not UTF-8");
    FAILS(optc_compile_file("absent.opt", &error), "absent.opt");

    optc_model *model = compile("");
    CHECK(strstr(optc_check(model, &error), "no variables"));
    optc_model_free(model);
    model = compile("var x\nminimize sum_square(x)");
    FAILS(optc_check(model, &error), "sum_squares");
    optc_model_free(model);

    model = compile(KNAPSACK);
    CHECK(strstr(optc_to_mps(model, &error), "INTORG") && strstr(optc_to_lp(model, &error), "Generals"));
    optc_model_free(model);
    model = compile(BALL);
    FAILS(optc_to_mps(model, &error), "cannot be exported");
    optc_model_free(model);

    write_file("wells.opt", "var x start 2\nminimize (x^2 - 1)^2");
    model = optc_compile_file("wells.opt", &error);
    SAME(optc_check(model, &error), "");
    CHECK(optc_start(model, &(optc_array){"x", &(double){-3}, 0, NULL}, 1, &error));
    NEAR(first(model, NULL), -1);
    CHECK(optc_start(model, NULL, 0, &error));
    NEAR(first(model, NULL), 1);
    FAILS(optc_start(model, &(optc_array){"x", (double[]){1, 2, 3}, 1, THREE}, 1, &error), "a vector of 3");
    FAILS(optc_start(model, NULL, 1, &error), "`values` is NULL");
    optc_model_free(model);
}

static void nulls(void) {
    FAILS(optc_compile(NULL, &error), "`text` is NULL");
    FAILS(optc_compile_file(NULL, &error), "`path` is NULL");
    FAILS(optc_copy(NULL, &error), "`model` is NULL");
    FAILS(optc_set(NULL, "y", &(double){1}, 0, NULL, &error), "`model` is NULL");
    FAILS(optc_solve(NULL, NULL, &error), "`model` is NULL");
    FAILS(optc_options_number(NULL, "tol", 1e-3, &error), "`options` is NULL");
    FAILS(optc_options_progress(NULL, NULL, NULL, &error), "`options` is NULL");
    FAILS(optc_forward(NULL, NULL, 0, &error), "`solution` is NULL");
    FAILS(optc_backward(NULL, NULL, 0, NULL, 0, &error), "`solution` is NULL");
    CHECK(!*optc_status(NULL) && !*optc_json(NULL) && !*optc_error_message(NULL) && !*optc_derivatives_notes(NULL));
    CHECK(isnan(optc_objective(NULL)) && isnan(optc_bound(NULL)) && !optc_rounds(NULL) && !optc_error_line(NULL));
    CHECK(!optc_value(NULL, "x", NULL) && !optc_derivative(NULL, "x", NULL) && strchr(optc_version(), '.'));
    optc_options_cancel(NULL, true);
    optc_model_free(NULL), optc_solution_free(NULL), optc_options_free(NULL);
    optc_derivatives_free(NULL), optc_error_free(NULL);
}

typedef struct {
    pthread_t thread;
    optc_model *model;
    optc_options *to_cancel;
    size_t calls, most;
    double bound;
} Watch;

static bool watch(const optc_progress *progress, void *data) {
    Watch *own = data;
    CHECK(pthread_equal(own->thread, pthread_self()) && progress->seconds >= 0);
    FAILS(optc_solve(own->model, NULL, &error), "in use");
    optc_options_cancel(own->to_cancel, true);
    own->bound = progress->bound;
    return ++own->calls < own->most;
}

static void options(void) {
    optc_options *options = optc_options_new();
    FAILS(optc_options_number(options, "tolerance", 1e-3, &error), "no option `tolerance`");
    FAILS(optc_options_number(options, "quiet", 1, &error), "no option `quiet`");
    FAILS(optc_options_number(options, "tol", NAN, &error), "cannot be NaN");
    FAILS(optc_options_number(options, "threads", 0, &error), "0 threads");
    FAILS(optc_options_number(options, "max_iter", 1.5, &error), "a whole number");
    FAILS(optc_options_text(options, "method", "simplest", &error), "no method");
    FAILS(optc_options_text(options, "method", NULL, &error), "`value` is NULL");
    CHECK(optc_options_number(options, "threads", 1, &error) && optc_options_text(options, "tol", "1e-8", &error));

    optc_model *model = compile(BALL);
    Watch seen = {pthread_self(), model, NULL, 0, 1, 0};
    CHECK(optc_options_progress(options, watch, &seen, &error));
    ends_as(model, options, "interrupted");
    CHECK(seen.calls >= 1 && isnan(seen.bound));

    seen.most = SIZE_MAX, seen.to_cancel = options;
    CHECK(optc_start(model, NULL, 0, &error));
    ends_as(model, options, "interrupted");
    CHECK(optc_options_progress(options, NULL, NULL, &error) && optc_start(model, NULL, 0, &error));
    ends_as(model, options, "interrupted");
    optc_options_cancel(options, false);
    ends_as(model, options, "optimal");
    CHECK(optc_options_number(options, "max_iter", 1, &error) && optc_start(model, NULL, 0, &error));
    ends_as(model, options, "iteration_limit");
    optc_model_free(model);
    optc_options_free(options);

    options = optc_options_new();
    seen = (Watch){pthread_self(), model = compile(KNAPSACK), NULL, 0, SIZE_MAX, 0};
    CHECK(optc_options_number(options, "gap", 0, &error) && optc_options_progress(options, watch, &seen, &error));
    optc_solution *solution = optc_solve(model, options, &error);
    CHECK(optc_objective(solution) == 280 && optc_value(solution, "take", NULL)[1] == 1 && seen.bound > 279.99);
    optc_solution_free(solution);
    optc_model_free(model);
    optc_options_free(options);
}

static void derivatives(void) {
    optc_model *model = compile(SHRINK);
    optc_solution *solution = optc_solve(model, NULL, &error);
    size_t count;

    optc_derivatives *moves = optc_forward(solution, &(optc_array){"weight", &(double){2}, 0, NULL}, 1, &error);
    NEAR(optc_derivative(moves, "x", &count)[0], -2);
    CHECK(count == 3 && !optc_derivative(moves, "y", NULL));
    NEAR(*optc_derivative(moves, "objective", NULL), 6);
    SAME(optc_derivatives_notes(moves), "");
    optc_derivatives_free(moves);

    const optc_array weight = {"x", (double[]){2, 5, 7}, 1, THREE};
    optc_derivatives *all = optc_backward(solution, &weight, 1, NULL, 0, &error);
    optc_derivatives *one = optc_backward(solution, &weight, 1, (const char *[]){"y"}, 1, &error);
    NEAR(*optc_derivative(all, "weight", NULL), -9);
    NEAR(optc_derivative(one, "y", NULL)[2], 7);
    CHECK(!optc_derivative(one, "weight", NULL) && !optc_derivative(one, "objective", NULL));
    optc_derivatives_free(all), optc_derivatives_free(one);

    FAILS(optc_forward(solution, &(optc_array){"y", weight.entries, 1, (size_t[]){2}}, 1, &error), "a vector of 2");
    FAILS(optc_forward(solution, &weight, 1, &error), "`x`");
    FAILS(optc_backward(solution, &weight, 1, NULL, 1, &error), "`parameters` is NULL");
    optc_solution_free(solution);
    optc_model_free(model);
}

/* Solves a copy at several weights, and gives it back if every answer is right. */
static void *sweep(void *copy) {
    bool is_right = true;
    for (double weight = 0.25; weight < 1.6; weight += 0.25) {
        optc_solution *solution = optc_set(copy, "weight", &weight, 0, NULL, NULL) ? optc_solve(copy, NULL, NULL) : NULL;
        is_right &= optc_is_solved(solution) && fabs(*optc_value(solution, "x", NULL) - 3 + weight) < 1e-4;
        optc_solution_free(solution);
    }
    return is_right ? copy : NULL;
}

static void threads(void) {
    optc_model *model = compile(SHRINK);
    pthread_t threads[2];
    for (int at = 0; at < 2; at++)
        CHECK(pthread_create(&threads[at], NULL, sweep, optc_copy(model, &error)) == 0);
    for (int at = 0; at < 2; at++) {
        void *copy;
        CHECK(pthread_join(threads[at], &copy) == 0 && copy);
        optc_model_free(copy);
    }
    NEAR(first(model, NULL), 2);
    optc_model_free(model);
}

int main(void) {
    results();
    parameters();
    texts_and_starts();
    nulls();
    options();
    derivatives();
    threads();
    puts("The C interface passed.");
}
