"""Four of the field problems as their users would solve them without reasc. `by_hand.py NAME SEED` prints the cost.

Three are written for CasADi and IPOPT, and `mountaincar` for pycma on a simulator in C. Nothing here uses reasc.
"""

import ctypes
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

QUIET = {"print_time": False, "ipopt.sb": "yes", "ipopt.print_level": 0}


def rk4(rates, state, dt):
    k1 = rates(state)
    k2 = rates(state + dt / 2 * k1)
    k3 = rates(state + dt / 2 * k2)
    return state + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rates(state + dt * k3))


def racecar(random, steps=100):
    import casadi as ca

    s, u, lap = ca.SX.sym("s", 2), ca.SX.sym("u"), ca.SX.sym("lap")
    step = ca.Function("step", [s, u, lap], [rk4(lambda z: ca.vertcat(z[1], u - z[1]), s, lap / steps)])
    opti = ca.Opti()
    states, throttle, lap = opti.variable(2, steps + 1), opti.variable(1, steps), opti.variable()
    opti.subject_to([states[:, 0] == 0, ca.vec(states[:, 1:] - step.map(steps)(states[:, :-1], throttle, lap)) == 0])
    opti.subject_to([states[1, :] <= 1 - ca.sin(2 * math.pi * states[0, :]) / 2, states[0, -1] >= 1])
    opti.subject_to([opti.bounded(0, throttle, 1), opti.bounded(0.5, lap, 4)])
    opti.minimize(lap)
    opti.set_initial(lap, random.uniform(1, 3))
    opti.solver("ipopt", QUIET)
    return opti.solve().value(lap)


def masses_lqr(random):
    import casadi as ca

    springs = np.eye(6, k=1) + np.eye(6, k=-1) - 2 * np.eye(6)
    pushes = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, 0], [0, 0, -1]])
    gains, states, cost = ca.MX.sym("gains", 3, 12), ca.MX.eye(12), 0
    for _ in range(60):
        u = gains @ states
        cost += ca.sumsqr(states) + ca.sumsqr(u)
        states = rk4(lambda z, u=u: ca.vertcat(z[6:, :], springs @ z[:6, :] + pushes @ u), states, 0.5)
    solver = ca.nlpsol("lqr", "ipopt", {"x": ca.vec(gains), "f": cost}, QUIET)
    return float(solver(x0=random.uniform(-0.01, 0.01, 36), lbx=-2, ubx=2)["f"])


def double_pendulum(random, steps=100):
    """Returns 0, since the problem has no cost. It starts again until IPOPT converges."""
    import casadi as ca

    def rates(z):
        b, c, e = 0.15 * ca.cos(z[1]), 0.05 * ca.cos(z[2]), 0.025 * ca.cos(z[1] - z[2])
        mass = ca.blockcat([[1, b, c], [b, 0.2 / 3, e], [c, e, 0.05 / 3]])
        forces = ca.vertcat(
            u + 0.15 * z[4] ** 2 * ca.sin(z[1]) + 0.05 * z[5] ** 2 * ca.sin(z[2]),
            0.15 * 9.80665 * ca.sin(z[1]) - 0.025 * z[5] ** 2 * ca.sin(z[1] - z[2]),
            0.05 * 9.80665 * ca.sin(z[2]) + 0.025 * z[4] ** 2 * ca.sin(z[1] - z[2]),
        )
        return ca.vertcat(z[3:], ca.solve(mass, forces))

    s, u = ca.SX.sym("s", 6), ca.SX.sym("u")
    step = ca.Function("step", [s, u], [rk4(rates, rk4(rates, s, 0.02), 0.02)])
    hanging, tolerance = np.array([0, 0.99 * math.pi, 0.99 * math.pi, 0, 0, 0]), np.array([0.1, 0.05, 0.05, *[0.1] * 3])
    opti = ca.Opti()
    states, force = opti.variable(6, steps + 1), opti.variable(1, steps)
    opti.subject_to([states[:, 0] == hanging, ca.vec(states[:, 1:] - step.map(steps)(states[:, :-1], force)) == 0])
    opti.subject_to([opti.bounded(-4, force, 4), opti.bounded(-2, states[0, :], 2)])
    end = states[:, -1]
    wrapped = ca.vertcat(end[0], ca.atan2(ca.sin(end[1:3]), ca.cos(end[1:3])), end[3:])
    opti.subject_to(opti.bounded(-tolerance, wrapped, tolerance))
    opti.minimize(1e-2 * ca.sumsqr(force) / steps)
    # Any trajectory that meets the constraints will do, so IPOPT need not wait for the least force.
    enough = {"ipopt.tol": 1e3, "ipopt.dual_inf_tol": 1e6, "ipopt.compl_inf_tol": 1e3, "ipopt.constr_viol_tol": 1e-8}
    opti.solver("ipopt", {**QUIET, **enough, "ipopt.max_iter": 200})
    while True:
        guess = random.uniform(-4, 4, steps)
        opti.set_initial(states, ca.horzcat(hanging, step.mapaccum(steps)(hanging, guess)))
        opti.set_initial(force, guess)
        try:
            opti.solve()
            return 0
        except RuntimeError:
            continue


MOUNTAINCAR = r"""
#include <math.h>
static int test(const double *w, double x, double v) { return w[0] * (x + 0.5) + w[1] * 15 * v > w[2]; }

/* The most steps from any start, plus a thousandth of their mean. A run that fails pays for the distance left. */
double cost(const double *w, int starts) {
    double most = 0, total = 0;
    for (int k = 0; k < starts; k++) {
        double x = -0.6 + 0.2 * k / (starts - 1), v = 0, furthest = x, steps = 0;
        while (steps < 200 && x < 0.5) {
            int pushes = test(w + (test(w, x, v) ? 3 : 6), x, v);
            v = fmax(-0.07, fmin(0.07, v + (pushes ? 0.001 : -0.001) - 0.0025 * cos(3 * x)));
            x = fmax(-1.2, x + v);
            if (x <= -1.2 && v < 0) v = 0;
            furthest = fmax(furthest, x);
            steps++;
        }
        steps += 100 * fmax(0.5 - furthest, 0);
        most = fmax(most, steps);
        total += steps;
    }
    return most + total / starts / 1000;
}
"""


def mountaincar(random, goal=105):
    """Starts CMA-ES again, on 100 starts, until its result meets the goal on 2,000."""
    import cma

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "car.c").write_text(MOUNTAINCAR)
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "car.c", "-o", "car.so", "-lm"], cwd=folder, check=True)
        cost = ctypes.CDLL(str(Path(folder, "car.so"))).cost
    cost.restype = ctypes.c_double
    while True:
        options = {"bounds": [-1, 1], "popsize": 16, "maxiter": 120, "verbose": -9, "seed": random.integers(1, 2**31)}
        search = cma.CMAEvolutionStrategy(random.uniform(-0.5, 0.5, 9), 0.4, options)
        search.optimize(lambda weights: cost(np.ascontiguousarray(weights).ctypes, 100))
        if (steps := int(cost(np.ascontiguousarray(search.result.xbest).ctypes, 2_000))) <= goal:
            return steps


PROBLEMS = {each.__name__: each for each in (racecar, masses_lqr, double_pendulum, mountaincar)}

if __name__ == "__main__":
    print(PROBLEMS[sys.argv[1]](np.random.default_rng(int(sys.argv[2]))))
