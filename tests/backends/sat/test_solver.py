"""Every backend of the SAT solver, against brute force."""

import itertools
import subprocess
import threading
from importlib.util import find_spec
from random import Random

import pytest
from reasc.backends.sat import bitvectors, picosat, restarting, solver
from reasc.backends.sat.circuits import Circuit
from reasc.backends.sat.solver import Model, NoModel, Solver
from reasc.ir.deadline import Deadline, Stopped
from reasc.ir.source import ReascError


@pytest.fixture(params=["picosat", "restarting", "cadical"])
def backend(request, monkeypatch):
    if request.param == "cadical" and not find_spec("pysolvers"):
        pytest.skip("the extra is not installed")
    monkeypatch.setenv(solver.CHOICE_OF_SOLVER, "cadical" if request.param == "cadical" else "pycosat")
    if request.param == "restarting":
        monkeypatch.setattr(picosat, "library", lambda: None)
    solver._backend_maker.cache_clear()
    yield request.param
    solver._backend_maker.cache_clear()


def factoring(product, bits):
    circuit = Circuit()
    a, b = ([*(circuit.input() for _ in range(bits)), -1] for _ in "ab")
    wanted = bitvectors.constant(product).bits
    circuit.clauses.append([bitvectors.equal(circuit, bitvectors.multiply(circuit, 2 * bits + 1, a, b), wanted)])
    return circuit, a, b


@pytest.mark.parametrize("seed", range(8))
def test_answers_and_cores_stay_right_while_clauses_are_added(backend, seed):
    random, circuit = Random(seed), Circuit()
    variables = [circuit.input() for _ in range(7)]
    live, clauses = Solver(circuit, Deadline()), []
    worlds = [set(each) for each in itertools.product(*[(v, -v) for v in variables])]

    def literals(count):
        return [random.choice((each, -each)) for each in random.sample(variables, count)]

    while worlds:
        clauses.append(literals(3))
        live.require(clauses[-1])
        worlds = [world for world in worlds if world.intersection(clauses[-1])]
        assumptions = literals(random.randrange(4))
        model = live.solve(assumptions)
        if any(world.issuperset(assumptions) for world in worlds):
            assert set(model.literals(variables)) in worlds
            assert model.issuperset(assumptions)
        else:
            assert model is NoModel.UNSATISFIABLE
            assert set(live.core) <= set(assumptions)
            assert not any(world.issuperset(live.core) for world in worlds)


def test_preferred_literals_are_tried_first(backend):
    circuit, random = Circuit(), Random(1)
    inputs = [circuit.input() for _ in range(30)]
    circuit.clauses.append(inputs)
    live = Solver(circuit, Deadline())
    for _ in range(3):
        wanted = [random.choice((each, -each)) for each in inputs]
        live.prefer(wanted)
        assert live.solve().issuperset(wanted)


def test_an_undecided_search_carries_on(backend):
    circuit, a, b = factoring(1009 * 1013, 10)
    live = Solver(circuit, Deadline())
    model = next(filter(lambda each: each is not NoModel.UNDECIDED, (live.solve([], 500) for _ in range(100_000))))
    assert isinstance(model, Model)
    assert {sum((bit in model) << i for i, bit in enumerate(each)) for each in (a, b)} == {1009, 1013}


def test_nothing_goes_on_running_after_the_deadline(backend, monkeypatch):
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])
    monkeypatch.setattr(restarting, "_LONGEST_IN_THIS_PROCESS", 0)
    threads = set(threading.enumerate())
    with pytest.raises(Stopped):
        Solver(factoring(2**61 - 1, 31)[0], Deadline(0.2)).solve([], 10**12)
    assert set(threading.enumerate()) <= threads
    assert all(child.poll() is not None for child in children)


@pytest.mark.parametrize("backend", ["restarting"], indirect=True)
def test_a_long_call_gets_its_answer_from_another_process(backend, monkeypatch):
    monkeypatch.setattr(restarting, "_LONGEST_IN_THIS_PROCESS", 0)
    assert isinstance(Solver(factoring(35, 3)[0], Deadline()).solve(), Model)


def test_a_misspelt_solver_is_an_error(monkeypatch):
    monkeypatch.setenv(solver.CHOICE_OF_SOLVER, "minisat")
    with pytest.raises(ReascError, match="REASC_SAT takes"):
        Solver(Circuit(), Deadline()).solve()
