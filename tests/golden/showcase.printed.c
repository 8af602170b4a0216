// Each hole here has one value that works, so the printed program depends on no search.
//
// Guarantee: exact (the harnesses have no inputs, and their assertions hold).
//
// Build it with `cc -std=c99 -ffp-contract=off FILE -lm`: fusing a multiplication and an addition
// would change the rounding. Define REASC_NO_MAIN to leave out `main`, and NDEBUG to leave out the checks.

#include <assert.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    enum { Hold, Push } variant;
    struct { double force; } Push;
} Command;

// A mass on a rail.
typedef struct {
    double position;
    double speed;
} Cart;

typedef struct { double at[2]; } double_x2;

const int64_t STEPS = 20;

Command controller(double position);
void apply(Cart *cart, Command command, double *work);
void main_(void);

// Pushes until half way.
Command controller(double position) {
    if (position < 0.5) {
        return (Command){.variant = Push, .Push.force = 2.0};
    }
    return (Command){.variant = Hold};
}

// Adds the work done to `work`.
void apply(Cart *cart, Command command, double *work) {
    if (command.variant == Hold) {
        cart->speed = 0.0;
    } else {
        cart->speed += command.Push.force * 0.1;
        *work += fabs(command.Push.force * cart->speed) * 0.1;
    }
    cart->position += cart->speed * 0.1;
}

void main_(void) {
    Cart cart = {0};
    double work = 0.0;
    double_x2 last = {{0}};
    for (int64_t step = 0; step < STEPS; step++) {
        apply(&cart, controller(cart.position), &work);
        last.at[step % 2] = cart.position;
    }
    // it must stop just past the mark
    assert(last.at[1] > 0.5 && last.at[1] < 0.6);
}

#ifndef REASC_NO_MAIN
int main(void) {
    main_();
    return 0;
}
#endif
