"""An outcome as JSON, and back to the values from which another run can start."""

import json
import math
from typing import Any

from ..frontend.problem import Truncation
from ..ir.ops import Scalar
from ..ir.program import Assignment, Site
from ..ir.source import ReascError, Span
from ..synth.explain.facts import AssertionFact, HoleFact, describe_site
from ..synth.explain.outcome import CostFact, Outcome
from ..trusted.guarantee import CONFIDENCE

FORMAT = 1

_TYPES = {"bool": "bit", "int": "int", "real": "float"}
_ALWAYS_COUNTED = ("evaluations", "numerical_calls", "sat_calls", "soft_conflicts", "restarts", "counterexamples")


def statistics(outcome: Outcome) -> dict[str, Any]:
    phases = {phase: round(seconds, 4) for phase, seconds in outcome.statistics.phases.items()}
    return {**dict.fromkeys(_ALWAYS_COUNTED, 0), **outcome.statistics.counts, "seconds": phases}


def as_json(outcome: Outcome, program: str | None) -> str:
    guarantee, tightest = outcome.guarantee, outcome.tightest
    record = {
        "format": FORMAT,
        "status": outcome.status,
        "guarantee": outcome.answer and outcome.answer.guarantee.level,
        "reason": outcome.reason,
        "interrupted": outcome.is_interrupted,
        "file": outcome.path,
        "seed": outcome.seed,
        "seconds": round(outcome.statistics.seconds, 3),
        "inputs_tried": guarantee and guarantee.inputs_tried,
        "share_proved": guarantee and guarantee.share_proved,
        "fresh_inputs": guarantee and guarantee.fresh_inputs,
        "failure_rate_bound": guarantee and guarantee.failure_rate,
        "confidence": CONFIDENCE if guarantee and guarantee.failure_rate else None,
        "steps_tested": guarantee and guarantee.steps,
        "for_ever": bool(guarantee and guarantee.is_for_ever),
        "stuck": guarantee and guarantee.stuck and {**_site(guarantee.stuck.site), "inputs": guarantee.stuck.inputs},
        "bounds": list(map(_bound, outcome.problem.truncations if outcome.problem else ())),
        "margin": tightest and tightest.margin,
        "scaled_margin": tightest and tightest.scaled_margin,
        "costs": list(map(_cost, outcome.costs)),
        "counterexample": outcome.counterexample,
        "conflict": list(map(_site, outcome.conflict)),
        "advice": outcome.advice,
        "warnings": outcome.warnings,
        "holes": list(map(_hole, outcome.holes)),
        "assertions": list(map(_assertion, outcome.assertions)),
        "stats": statistics(outcome),
        "program": program,
    }
    return json.dumps(_finite(record), indent=2) + "\n"


def _finite(value: object) -> object:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _place(span: Span) -> dict[str, object]:
    return {"file": span.source.path, "line": span.line, "column": span.column}


def _cost(fact: CostFact) -> dict[str, object]:
    return {
        **_place(fact.cost.span),
        "value": fact.value,
        "maximised": fact.cost.is_maximised,
        "mean": fact.cost.is_mean,
        "standard_error": fact.standard_error,
        "draws": fact.draws,
        "converged": fact.has_converged,
        "optimal": fact.is_optimal,
        "history": [[round(seconds, 3), value] for seconds, value in fact.history],
    }


def _site(site: Site) -> dict[str, object]:
    kind = site.kind.name.lower()
    return {
        **_place(site.chain[0]),
        "kind": kind,
        "text": describe_site(site),
        "message": site.text,
        "calls": list(map(_place, site.chain[1:])),
    }


def _bound(truncation: Truncation) -> dict[str, object]:
    names = {"flag": truncation.flag, "value": truncation.value, "limits": truncation.side, "effect": truncation.effect}
    return {**_place(truncation.span), **names}


def _hole(fact: HoleFact) -> dict[str, object]:
    hole = fact.hole
    return {
        "name": hole.name,
        "value": fact.value,
        **_place(hole.span),
        "type": "choice" if hole.is_choice else _TYPES[hole.sort],
        "range": [hole.low, hole.high],
        "printed": fact.is_printed,
        "affects_nothing": not fact.matters,
        "at_edge": fact.is_at_edge,
    }


def _assertion(fact: AssertionFact) -> dict[str, object]:
    names = ("holds", "margin", "scaled_margin", "step", "counters", "values", "failures", "inputs", "state")
    conflicts = None if fact.conflicts is None else list(map(_site, fact.conflicts))
    return _site(fact.site) | {name: getattr(fact, name) for name in names} | {"conflicts": conflicts}


def read_start(path: str) -> Assignment:
    try:
        with open(path, "rb") as file:
            record = json.loads(file.read())
    except OSError as error:
        raise ReascError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ReascError(f"{path} is not JSON: {error}", hint="--start takes what `reasc synth --json` wrote") from None
    holes = record.get("holes") if isinstance(record, dict) else None
    if not isinstance(holes, list) or not all(map(_is_hole, holes)):
        raise ReascError(f"{path} is not a result of reasc", hint="--start takes what `reasc synth --json` wrote")
    if record.get("format") != FORMAT:
        raise ReascError(f"{path} has the format {record.get('format')!r}, and this reasc reads format {FORMAT}")
    return {hole["name"]: hole["value"] for hole in holes}


def _is_hole(entry: object) -> bool:
    if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
        return False
    return isinstance(value := entry.get("value"), Scalar) and abs(value) < 1e308
