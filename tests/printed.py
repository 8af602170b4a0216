"""Short ways to print a sketch whose holes have given values."""

from reasc.backends.printing.targets import Request, emit
from support import problem_of


def request_of(source, holes=(), only=(), inputs=None):
    """`holes` are values in the order of the problem's holes. Each hole beyond those is at its lower limit."""
    problem = problem_of(source)
    values = {each.name: each.type(each.low) for each in problem.holes}
    values |= {each.name: each.type(value) for each, value in zip(problem.holes, holes, strict=False)}
    examples = [[harness.example(values | each) for each in inputs or ()] for harness in problem.harnesses]
    return Request(problem, values, examples, only=only)


def printed(source, holes=(), language="python", **options):
    return emit(language, request_of(source, holes, **options))
