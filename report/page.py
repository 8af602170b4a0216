"""The report: one page without scripts, links or requests. Every piece of a user's text is escaped."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from ..ir.source import Source, Span
from ..synth.explain.facts import AssertionFact, HoleFact, describe_site
from ..synth.explain.outcome import Outcome
from ..synth.explain.traces import Envelope, Recording
from . import plots
from .costs import cost_chart
from .wording import abridged, assignments, mention, place, remarks, rivalry, shown_value

_MOST_ROWS = 12  # After so many assertions that hold, the rest are folded away.
_MOST_VALUES = 6  # So many values are shown in place of one hole.
_MOST_LINES = 2_000

_ON_SIGNALS = "Each variable at the end of each step. Dashed lines are asserted limits, in red if they are broken."
_ON_BRANCHES = "Dark where the condition held, light where it did not, and empty where it was not reached."
_ON_ASSERTIONS = "Each at its worst, tightest first. A scaled margin is relative to half the band, or to the limit."
_ON_HOLES = "Each hole's values stand in its place, one for each copy; grey holes are in choices that were not taken."


def as_page(outcome: Outcome) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"<title>{escape(os.path.basename(outcome.path))}: {outcome.status}</title>\n</head>\n"
        f'<body style="margin: 0">\n{as_fragment(outcome)}\n</body>\n</html>\n'
    )


def as_fragment(outcome: Outcome) -> str:
    with open(os.path.join(os.path.dirname(__file__), "page.css"), encoding="utf-8") as file:
        style = file.read()
    sections = (
        _verdict(outcome),
        _simulation(outcome),
        _assertions(outcome),
        _sources(outcome),
        _search(outcome),
    )
    body = "\n".join(part for each in sections for part in each)
    return f'<style>\n{style}</style>\n<div class="reasc">\n{body}\n</div>'


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _sentence(text: str) -> str:
    return f"<p>{_with_code(text[0].upper() + text[1:])}.</p>"


def _with_code(text: str) -> str:
    """Escapes the text, and marks what stands between backticks as code."""
    parts = escape(text).split("`")
    return "".join(f"<code>{part}</code>" if index % 2 else part for index, part in enumerate(parts))


def _charts(heading: str, note: str, charts: Iterable[str]) -> Iterator[str]:
    if drawn := "\n".join(filter(None, charts)):
        yield f'<h2>{escape(heading)}</h2>{_note(note)}<div class="charts">{drawn}</div>'


def _verdict(outcome: Outcome) -> Iterator[str]:
    name = escape(os.path.basename(outcome.path))
    yield f'<h1>{name} <span class="verdict {outcome.status}">{outcome.status}</span></h1>'
    label = f"<b>Guarantee: {outcome.answer.guarantee.level}</b>: " if outcome.answer else "<b>No answer</b>: "
    yield f"<p>{label}{_with_code(outcome.reason)}.</p>"
    if outcome.conflict and outcome.holes:
        sites = [f"<code>{escape(describe_site(site))}</code>" for site in outcome.conflict]
        yield f"<p>These cannot all hold: {'; '.join(sites)}.</p>"
    if failing := [fact for fact in outcome.assertions if not fact.holds]:
        lead = "this page shows the best candidate. Its" if outcome.holes else "the"
        yield _sentence(f"{lead} worst failure is {mention(failing[0])}")
        if failing[0].conflicts:
            yield _sentence(rivalry(failing[0]))
    for remark in (*remarks(outcome), *outcome.advice):
        yield _sentence(remark)
    yield _note(f"{outcome.statistics.seconds:.2f} seconds, seed {outcome.seed}")


def _simulation(outcome: Outcome) -> Iterator[str]:
    failing = [fact for fact in outcome.assertions if not fact.holds]
    harnesses = list(dict.fromkeys(each.harness for each in outcome.recordings()))
    envelopes = outcome.envelopes() if harnesses else {}
    tightest = outcome.assertions[0].inputs if outcome.assertions else None
    for harness in harnesses:
        recordings = [each for each in outcome.recordings() if each.harness == harness]
        of = f" of {harness}" if len(harnesses) > 1 else ""
        weakest = next((each for each in recordings if each.inputs == tightest), recordings[-1])
        yield from _signals(f"Simulation{of}", recordings, weakest, envelopes.get(harness, {}), failing)
        yield from _branches(f"Branches{of}", recordings)


def _signals(
    heading: str, recordings: list[Recording], weakest: Recording, envelope: Envelope, failing: list[AssertionFact]
) -> Iterator[str]:
    note = _ON_SIGNALS
    if len(recordings) > 1:
        note += f" There is a line for each of {len(recordings)} scenarios, and the dark one comes closest to failing."
    if envelope:
        note += " Every possible run is proved to stay within the green band."
    if paths := list(plots.path_charts(recordings, failing)):
        note += " A path starts at its ring."
    return _charts(heading, note, [*paths, *plots.signal_charts(recordings, weakest, envelope, failing)])


def _branches(heading: str, recordings: list[Recording]) -> Iterator[str]:
    liveliest = max(recordings, key=lambda each: sum(len(set(taken.values())) for taken in each.branches.values()))
    scenario = f" For the scenario {assignments(liveliest.inputs)}." if liveliest.inputs else ""
    return _charts(heading, _ON_BRANCHES + scenario, plots.branch_strips(liveliest))


def _assertions(outcome: Outcome) -> Iterator[str]:
    if not outcome.assertions:
        return
    shown = _MOST_ROWS + sum(not fact.holds for fact in outcome.assertions)
    yield "<h2>Assertions</h2>"
    yield _note(_ON_ASSERTIONS)
    yield _table(outcome.assertions[:shown])
    if rest := outcome.assertions[shown:]:
        yield f"<details><summary>{len(rest)} more that hold</summary>{_table(rest)}</details>"


def _table(facts: Sequence[AssertionFact]) -> str:
    figures = "".join(f'<th class="figure">{name}</th>' for name in ("margin", "scaled", "step"))
    head = f"<tr><th></th><th>assertion</th><th>place</th>{figures}</tr>"
    return f"<table>{head}{''.join(map(_row, facts))}</table>"


def _row(fact: AssertionFact) -> str:
    verdict = "holds" if fact.holds else "fails"
    notes = [fact.site.text]
    if not fact.holds:
        notes += [fact.values, fact.counters, assignments(fact.inputs), assignments(fact.state)]
        notes.append(rivalry(fact))
    calls = "".join(_note(f"from {place(call)}") for call in fact.site.chain[1:][:3])
    figures = ["" if each is None else f"{each:.3g}" for each in (fact.margin, fact.scaled_margin)]
    figures.append("" if fact.step is None else str(fact.step))
    return (
        f'<tr><td class="{verdict}">{verdict}</td><td><code>'
        f"{escape(fact.text)}</code>{''.join(map(_note, filter(None, notes)))}</td>"
        f"<td>{escape(place(fact.site.chain[0]))}{calls}</td>"
        + "".join(f'<td class="figure">{each}</td>' for each in figures)
        + "</tr>"
    )


def _sources(outcome: Outcome) -> Iterator[str]:
    if outcome.problem is None:
        return
    holes: defaultdict[Span, list[HoleFact]] = defaultdict(list)
    for fact in outcome.holes:
        holes[fact.hole.span].append(fact)
    failing = {fact.site.chain[0] for fact in outcome.assertions if not fact.holds}
    yield "<h2>Source</h2>"
    if holes:
        yield _note(_ON_HOLES)
    spans = (outcome.problem.sketch.span, *holes, *failing)
    for source in dict.fromkeys(span.source for span in spans if not span.source.is_library):
        yield f"<h3>{escape(os.path.basename(source.path))}</h3><pre>{''.join(_lines(source, holes, failing))}</pre>"
    if outcome.answer:
        python = escape(outcome.answer.solution.module.text)
        yield f"<details><summary>The Python that passed the checker</summary><pre>{python}</pre></details>"


def _lines(source: Source, holes: dict[Span, list[HoleFact]], failing: set[Span]) -> Iterator[str]:
    by_line: defaultdict[int, list[Span]] = defaultdict(list)
    for span in holes:
        if span.source is source:
            by_line[span.line].append(span)
    failing_lines = {span.line for span in failing if span.source is source}
    for number, line in enumerate(source.text.rstrip().split("\n")[:_MOST_LINES], 1):
        text, done = "", 0
        for span in sorted(by_line[number], key=lambda span: span.column):
            start = max(span.column - 1, done)
            # A plain hole gives way to its value. A choice or a call stays, with the values before it.
            is_plain = span.text.startswith("??") and span.text.count("??") == 1 and span.end_line == number
            end = span.end_column - 1 if is_plain else start
            text += escape(line[done:start]) + _mark(holes[span], line[start:end])
            done = max(end, start)
        text += escape(line[done:])
        if number in failing_lines:
            text = f'<span class="failing">{text}</span>'
        yield f'<span class="number">{number}</span>{text}\n'


def _mark(facts: list[HoleFact], original: str) -> str:
    values = [shown_value(fact) for fact in facts if fact.is_printed]
    tip = "\n".join([original, f"line {facts[0].hole.span.line}: {', '.join(map(shown_value, facts))}"]).strip()
    if not values:
        return f'<mark class="unused">{escape(original)}</mark>'
    text = " | ".join(abridged(values, _MOST_VALUES))
    return f'<mark title="{escape(tip)}">{escape(text)}</mark>'


def _search(outcome: Outcome) -> Iterator[str]:
    run = outcome.statistics
    counts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in run.counts.items() if count)
    chart = "".join(
        [*(cost_chart(fact, run.seconds) for fact in outcome.costs), plots.progress_chart(run.violations, run.seconds)]
    )
    yield f"<h2>Search</h2>{_note(counts or 'No search was needed.')}"
    if chart:
        yield f'<div class="charts">{chart}</div>'
