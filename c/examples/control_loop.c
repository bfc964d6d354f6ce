/* Model-predictive control: one model, compiled once, and solved again from each new state. It steers a cart to rest,
 * as examples/control_loop.rs does. docs/c.md has the commands that build it. */

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <optc.h>

static const char CONTROLLER[] =
    "param A[2, 2]\n"
    "param B[2]\n"
    "param state[2]\n"
    "param horizon = 40\n"
    "var X[2, horizon + 1]\n"
    "var u[horizon] >= -1, <= 1\n"
    "minimize sum_squares(X) + 0.1 * sum_squares(u) + 0.5 * norm1(u)\n"
    "subject to\n"
    "    X[:, 1] == state\n"
    "    X[:, 2:horizon + 1] == A * X[:, 1:horizon] + B * u'\n"
    "    -2 <= X[2, 2:horizon + 1] <= 2\n";

static double seconds(void) {
    struct timespec now;
    timespec_get(&now, TIME_UTC);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int main(int argc, char **argv) {
    const int steps = argc > 1 ? atoi(argv[1]) : 100;
    const double A[] = {1, 0.1, 0, 1}, B[] = {0.005, 0.1};
    const size_t square[] = {2, 2}, pair[] = {2};
    double state[] = {4, 0}, spent = 0;

    optc_error *error;
    optc_model *model = optc_compile(CONTROLLER, &error);
    bool ok = model && optc_set(model, "A", A, 2, square, &error) && optc_set(model, "B", B, 1, pair, &error);

    puts("step  position   speed   force  rounds");
    for (int step = 0; ok && step < steps; step++) {
        const double started = seconds();
        optc_solution *plan = optc_set(model, "state", state, 1, pair, &error) ? optc_solve(model, NULL, &error) : NULL;
        spent += seconds() - started;

        ok = optc_is_solved(plan);
        if (ok) {
            const double force = optc_value(plan, "u", NULL)[0], position = state[0], speed = state[1];
            if (step % 10 == 0)
                printf("%4d  %8.3f  %6.3f  %6.3f  %6zu\n", step, position, speed, force, optc_rounds(plan));
            state[0] = A[0] * position + A[1] * speed + B[0] * force;
            state[1] = A[2] * position + A[3] * speed + B[1] * force;
        } else {
            fprintf(stderr, "%s\n", plan ? optc_summary(plan) : "the step failed");
        }
        optc_solution_free(plan);
    }

    if (ok)
        printf("The cart is at %.2f. A step took %.0f microseconds.\n", state[0], 1e6 * spent / steps);
    if (error)
        fprintf(stderr, "%s\n", optc_error_message(error));
    optc_error_free(error);
    optc_model_free(model);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
