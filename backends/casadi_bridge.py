"""Runs IPOPT, through CasADi, on functions whose values and derivatives are computed elsewhere."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import casadi
import numpy as np

from .native.kernel import Indices, Reals

Objective = Callable[[Reals], tuple[float, Reals]]  # It returns its value and its gradient.

_QUIET = {
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "ipopt.option_file_name": "",  # Otherwise IPOPT obeys any ipopt.opt in the working folder.
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
}

# Each solve starts from the last one's result, so the barrier starts low and does not push the point far from it.
_FOR_A_PENALTY = {
    "ipopt.hessian_approximation": "limited-memory",
    "ipopt.limited_memory_max_history": 12,
    "ipopt.mu_strategy": "monotone",
    "ipopt.mu_init": 1e-4,
    "ipopt.bound_push": 1e-4,
    "ipopt.tol": 1e-6,
}

# The constraints must hold as they stand. The matrices are small and banded, so MUMPS is spared its costly analysis.
_FOR_CONSTRAINTS = {
    "ipopt.bound_relax_factor": 0.0,
    "ipopt.constr_viol_tol": 1e-9,
    "ipopt.tol": 1e-7,
    "ipopt.mumps_pivot_order": 6,
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
    "ipopt.mumps_mem_percent": 100,
    "ipopt.min_refinement_steps": 0,
}


class _Failure:
    """Carries an exception, such as the end of the time, out of IPOPT, which it cannot pass through."""

    def __init__(self) -> None:
        self.error: BaseException | None = None

    def reraise(self, solver: Any) -> None:
        error, self.error = self.error, None
        if error:
            raise error
        if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi has swallowed it.


class _Callback(casadi.Callback):  # type: ignore[misc]
    """A Python function as a CasADi function. Arguments and results are the raw buffers of their nonzeros."""

    def __init__(
        self, inputs: Sequence[int], outputs: Sequence[Any], compute: Callable[..., Sequence[Any]], failure: _Failure
    ) -> None:
        super().__init__()
        self._inputs, self._outputs, self._compute, self._failure = inputs, outputs, compute, failure
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._inputs[index], 1)

    def get_sparsity_out(self, index: int) -> Any:
        shape = self._outputs[index]
        return casadi.Sparsity.dense(shape, 1) if isinstance(shape, int) else shape

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        """After a failure every result is a NaN, which soon makes IPOPT give up."""
        outputs: Sequence[Any] = [np.nan] * len(results)
        if not self._failure.error:
            try:
                outputs = self._compute(*[np.frombuffer(each) for each in arguments if each is not None and len(each)])
            except BaseException as error:
                self._failure.error = error
        for buffer, output in zip(results, outputs, strict=False):
            if buffer is not None and len(buffer):
                np.frombuffer(buffer)[:] = output
        return 0


class Ipopt:
    """Minimises a smooth function over the unit cube."""

    def __init__(self, size: int, iterations: int) -> None:
        self._objective: Objective = lambda x: (0.0, 0 * x)
        self._failure = _Failure()
        self._callbacks = value, gradient = [
            _Callback((size, 0), outputs, lambda x: self._objective(x), self._failure) for outputs in ((1,), (1, size))
        ]
        x, parameters = casadi.MX.sym("x", size), casadi.MX.sym("p", 0)
        options = {**_QUIET, **_FOR_A_PENALTY, "ipopt.max_iter": iterations, "grad_f": gradient}
        self._solver = casadi.nlpsol("smooth", "ipopt", {"x": x, "p": parameters, "f": value(x, parameters)}, options)

    def minimise(self, objective: Objective, start: Reals) -> Reals:
        self._objective = objective
        found = np.array(self._solver(x0=start, lbx=0, ubx=1)["x"]).ravel()
        self._failure.reraise(self._solver)
        return np.clip(np.where(np.isfinite(found), found, start), 0, 1)


class Pattern(NamedTuple):
    """The places of the entries of a sparse matrix. Entries that share a place are added up."""

    rows: Indices
    columns: Indices


class SparseProblem(Protocol):
    """Minimise a function of the variables, such that they and the constraints are within their bounds."""

    variable_count: int
    constraint_count: int
    jacobian_pattern: Pattern
    hessian_pattern: Pattern  # It has the upper triangle only.

    def objective(self, x: Reals) -> tuple[float, Reals]: ...

    def constraints(self, x: Reals) -> Reals: ...

    def jacobian(self, x: Reals) -> Reals: ...

    def hessian(self, x: Reals, of_objective: float, multipliers: Reals) -> Reals:
        """Returns the entries of the Hessian of the Lagrangian."""


class Found(NamedTuple):
    variables: Reals
    iterations: int


class SparseIpopt:
    """Solves a sparse problem with its exact derivatives."""

    def __init__(self, problem: SparseProblem, iterations: int) -> None:
        n, m = problem.variable_count, problem.constraint_count
        self._failure = failure = _Failure()
        of_jacobian, pack_jacobian = _compressed(problem.jacobian_pattern, m, n)
        of_hessian, pack_hessian = _compressed(problem.hessian_pattern, n, n)

        def jacobian(x: Reals) -> tuple[Reals, Reals]:
            return problem.constraints(x), pack_jacobian(problem.jacobian(x))

        def hessian(x: Reals, of_objective: Reals, multipliers: Reals) -> tuple[Reals]:
            return (pack_hessian(problem.hessian(x, of_objective[0], multipliers)),)

        self._functions = functions = {
            "f": _Callback((n, 0), (1,), problem.objective, failure),
            "g": _Callback((n, 0), (m,), lambda x: (problem.constraints(x),), failure),
            "grad_f": _Callback((n, 0), (1, n), problem.objective, failure),
            "jac_g": _Callback((n, 0), (m, of_jacobian), jacobian, failure),
            "hess_lag": _Callback((n, 0, 1, m), (of_hessian,), hessian, failure),
        }
        x, p = casadi.MX.sym("x", n), casadi.MX.sym("p", 0)
        derivatives = {name: functions[name] for name in ("grad_f", "jac_g", "hess_lag")}
        options = {**_QUIET, **_FOR_CONSTRAINTS, **derivatives, "ipopt.max_iter": iterations}
        nlp = {"x": x, "p": p, "f": functions["f"](x, p), "g": functions["g"](x, p)}
        self._solver = casadi.nlpsol("shooting", "ipopt", nlp, options)

    def solve(self, start: Reals, of_variables: tuple[Reals, Reals], of_constraints: tuple[Reals, Reals]) -> Found:
        """Runs IPOPT from a start, within the lower and upper bounds of the variables and of the constraints."""
        bounds = dict(zip(("lbx", "ubx", "lbg", "ubg"), (*of_variables, *of_constraints), strict=True))
        found = np.array(self._solver(x0=start, **bounds)["x"]).ravel()
        self._failure.reraise(self._solver)
        stats: Mapping[str, Any] = self._solver.stats()
        return Found(np.where(np.isfinite(found), found, start), max(stats.get("iter_count", 0), 1))


def _compressed(pattern: Pattern, rows: int, columns: int) -> tuple[Any, Callable[[Reals], Reals]]:
    """Returns CasADi's form of a pattern, and the function that turns the pattern's entries into its nonzeros."""
    places, place_of_entry = np.unique(pattern.columns * rows + pattern.rows, return_inverse=True)
    starts = np.searchsorted(places, np.arange(columns + 1) * rows)
    sparsity = casadi.Sparsity(rows, columns, starts.tolist(), (places % rows).tolist())
    return sparsity, lambda entries: np.asarray(np.bincount(place_of_entry, entries, len(places)), float)
