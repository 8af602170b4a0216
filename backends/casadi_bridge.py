"""IPOPT, through CasADi, on a function that is computed elsewhere."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from .native.kernel import Reals

Objective = Callable[[Reals], tuple[float, Reals]]  # its value and its gradient

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "ipopt.option_file_name": "",  # Otherwise IPOPT obeys any ipopt.opt in the working folder.
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.hessian_approximation": "limited-memory",
    "ipopt.limited_memory_max_history": 12,
    "ipopt.mu_strategy": "monotone",
    "ipopt.mu_init": 1e-4,
    "ipopt.bound_push": 1e-4,
    "ipopt.tol": 1e-6,
}


class _Callback(casadi.Callback):  # type: ignore[misc]
    """From (x, parameters) to the value, and perhaps the gradient, through raw buffers."""

    def __init__(self, size: int, outputs: int, objective: Objective) -> None:
        super().__init__()
        self._size, self._outputs, self._objective = size, outputs, objective
        self.construct(f"objective{outputs}", {})

    def get_n_in(self) -> int:
        return 2

    def get_n_out(self) -> int:
        return self._outputs

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(0 if index else self._size, 1)

    def get_sparsity_out(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._size if index else 1, 1)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        outputs: tuple[Any, ...] = self._objective(np.frombuffer(arguments[0]))
        for buffer, output in zip(results, outputs, strict=False):
            if buffer is not None:
                np.frombuffer(buffer)[:] = output
        return 0


class Ipopt:
    """Minimises over the unit cube."""

    def __init__(self, size: int, iterations: int) -> None:
        self._objective: Objective | None = None
        self._failure: BaseException | None = None
        self._callbacks = value, gradient = [_Callback(size, outputs, self._evaluate) for outputs in (1, 2)]
        x, parameters = casadi.MX.sym("x", size), casadi.MX.sym("p", 0)
        options = {**_OPTIONS, "ipopt.max_iter": iterations, "grad_f": gradient}
        self._solver = casadi.nlpsol("smooth", "ipopt", {"x": x, "p": parameters, "f": value(x, parameters)}, options)

    def minimise(self, objective: Objective, start: Reals) -> Reals:
        self._objective, self._failure = objective, None
        found = np.array(self._solver(x0=start, lbx=0, ubx=1)["x"]).ravel()
        if self._failure:
            raise self._failure
        if self._solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi swallows it
        return np.clip(np.where(np.isfinite(found), found, start), 0, 1)

    def _evaluate(self, x: Reals) -> tuple[float, Reals]:
        """An exception cannot pass through IPOPT, so a flat function brings it to a stop first."""
        if self._objective and not self._failure:
            try:
                return self._objective(x)
            except BaseException as failure:
                self._failure = failure
        return 0.0, np.zeros(len(x))
