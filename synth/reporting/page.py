"""The report: one page without scripts, links or requests. Every piece of a user's text is escaped."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from html import escape

from ...ir.source import Source, Span
from . import plots
from .facts import AssertionFact, HoleFact, describe_site
from .outcome import Outcome
from .wording import assignments, occasion, place, remarks, rivalry, shown_value

_MOST_ROWS = 12  # of assertions that hold, before the rest are folded away
_MOST_VALUES = 6  # shown in place of one hole
_MOST_LINES = 2_000


def as_page(outcome: Outcome, seconds: float) -> str:
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"<title>{escape(os.path.basename(outcome.path))}: {outcome.status}</title>\n</head>\n"
        f'<body style="margin: 0">\n{as_fragment(outcome, seconds)}\n</body>\n</html>\n'
    )


def as_fragment(outcome: Outcome, seconds: float) -> str:
    with open(os.path.join(os.path.dirname(__file__), "page.css"), encoding="utf-8") as file:
        style = file.read()
    sections = (
        _verdict(outcome, seconds),
        _simulation(outcome),
        _assertions(outcome),
        _sources(outcome),
        _search(outcome, seconds),
    )
    return (
        f'<style>\n{style}</style>\n<div class="reasc">\n'
        + "\n".join(part for each in sections for part in each)
        + "\n</div>"
    )


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _sentence(text: str) -> str:
    """With what stands between backticks as code."""
    parts = escape(text[0].upper() + text[1:]).split("`")
    return "<p>" + "".join(f"<code>{part}</code>" if index % 2 else part for index, part in enumerate(parts)) + ".</p>"


def _charts(heading: str, note: str, charts: Iterable[str]) -> Iterator[str]:
    if drawn := "\n".join(filter(None, charts)):
        yield f'<h2>{escape(heading)}</h2>{_note(note)}<div class="charts">{drawn}</div>'


def _verdict(outcome: Outcome, seconds: float) -> Iterator[str]:
    yield (
        f"<h1>{escape(os.path.basename(outcome.path))} "
        f'<span class="verdict {outcome.status}">{outcome.status}</span></h1>'
    )
    label = f"<b>Guarantee: {outcome.answer.guarantee.level}</b>: " if outcome.answer else "<b>No answer</b>: "
    yield f"<p>{label}{escape(outcome.reason)}.</p>"
    if outcome.conflict and outcome.holes:
        yield (
            "<p>These cannot all hold: "
            f"{'; '.join(f'<code>{escape(describe_site(site))}</code>' for site in outcome.conflict)}.</p>"
        )
    if failing := [fact for fact in outcome.assertions if not fact.holds]:
        lead = "this page shows the best candidate. Its" if outcome.holes else "the"
        where = " ".join(filter(None, [f"({place(failing[0].site.chain[0])})", occasion(failing[0])]))
        yield _sentence(f"{lead} worst failure is `{failing[0].text}` {where}")
        yield _sentence(rivalry(failing[0])) if failing[0].conflicts else ""
    for remark in (*remarks(outcome), *outcome.advice):
        yield _sentence(remark)
    yield _note(f"{seconds:.2f} seconds, seed {outcome.run.seed}")


def _simulation(outcome: Outcome) -> Iterator[str]:
    failing = [fact for fact in outcome.assertions if not fact.holds]
    harnesses = list(dict.fromkeys(each.harness for each in outcome.recordings))
    for harness in harnesses:
        recordings = [each for each in outcome.recordings if each.harness == harness]
        of = f" of {harness}" * (len(harnesses) > 1)
        note = "Each variable at the end of each step. Dashed lines are asserted limits, in red if they are broken."
        note += f" There is a line for each of {len(recordings)} scenarios." * (len(recordings) > 1)
        paths = list(plots.path_charts(recordings, failing))
        note += " A path starts at its ring." * bool(paths)
        yield from _charts(f"Simulation{of}", note, [*paths, *plots.signal_charts(recordings, failing)])
        liveliest = max(recordings, key=lambda each: sum(len(set(t.values())) for t in each.branches.values()))
        note = "Dark where the condition held, light where it did not, and empty where it was not reached."
        note += f" For the scenario {assignments(liveliest.inputs)}." * bool(liveliest.inputs)
        yield from _charts(f"Branches{of}", note, plots.branch_strips(liveliest))


def _assertions(outcome: Outcome) -> Iterator[str]:
    if not outcome.assertions:
        return
    shown = _MOST_ROWS + sum(not fact.holds for fact in outcome.assertions)
    yield "<h2>Assertions</h2>"
    yield _note(
        "Each at its worst, tightest first. A scaled margin is relative to half the asserted band, or to the limit."
    )
    yield _table(outcome.assertions[:shown])
    if rest := outcome.assertions[shown:]:
        yield f"<details><summary>{len(rest)} more that hold</summary>{_table(rest)}</details>"


def _table(facts: list[AssertionFact]) -> str:
    head = (
        '<tr><th></th><th>assertion</th><th>place</th><th class="figure">'
        'margin</th><th class="figure">scaled</th><th class="figure">step</th></tr>'
    )
    return f"<table>{head}{''.join(map(_row, facts))}</table>"


def _row(fact: AssertionFact) -> str:
    verdict = "holds" if fact.holds else "fails"
    notes = [fact.site.text]
    if not fact.holds:
        notes += [fact.values, fact.counters, assignments(fact.inputs), assignments(fact.state)]
        notes.append(rivalry(fact))
    calls = "".join(_note(f"from {place(call)}") for call in fact.site.chain[1:][:3])
    figures = ["" if each is None else f"{each:.3g}" for each in (fact.margin, fact.scaled_margin)] + [
        "" if fact.step is None else str(fact.step)
    ]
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
        yield _note(
            "Each hole's values stand in its place, one for each copy; grey holes are in choices that were not taken."
        )
    for source in dict.fromkeys(
        span.source for span in (outcome.problem.sketch.span, *holes, *failing) if not span.source.is_library
    ):
        yield f"<h3>{escape(os.path.basename(source.path))}</h3><pre>{''.join(_lines(source, holes, failing))}</pre>"
    if outcome.answer:
        yield (
            "<details><summary>The Python that passed the checker</summary>"
            f"<pre>{escape(outcome.answer.solution.module.text)}</pre></details>"
        )


def _lines(source: Source, holes: dict[Span, list[HoleFact]], failing: set[Span]) -> Iterator[str]:
    by_line: defaultdict[int, list[Span]] = defaultdict(list)
    for span in holes:
        by_line[span.line] += [span] * (span.source is source)
    failing_lines = {span.line for span in failing if span.source is source}
    for number, line in enumerate(source.text.rstrip().split("\n")[:_MOST_LINES], 1):
        text, done = "", 0
        for span in sorted(by_line[number], key=lambda span: span.column):
            start = max(span.column - 1, done)
            # A plain hole gives way to its value. A choice or a call stays, with the values before it.
            end = (
                span.end_column - 1
                if span.text.startswith("??") and span.end_line == number and span.text.count("??") == 1
                else start
            )
            text += escape(line[done:start]) + _mark(holes[span], line[start:end])
            done = max(end, start)
        text += escape(line[done:])
        yield (
            f'<span class="number">{number}</span>'
            + (f'<span class="failing">{text}</span>' if number in failing_lines else text)
            + "\n"
        )


def _mark(facts: list[HoleFact], original: str) -> str:
    values = [shown_value(fact) for fact in facts if fact.is_printed]
    tip = "\n".join([original, *(f"{fact.hole.name} = {shown_value(fact)}" for fact in facts)]).strip()
    if not values:
        return f'<mark class="unused">{escape(original)}</mark>'
    text = " | ".join(values[:_MOST_VALUES]) + " | ..." * (len(values) > _MOST_VALUES)
    return f'<mark title="{escape(tip)}">{escape(text)}</mark>'


def _search(outcome: Outcome, seconds: float) -> Iterator[str]:
    run = outcome.run
    counts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in run.counts.items() if count)
    chart = plots.progress_chart(run.history, seconds)
    yield f"<h2>Search</h2>{_note(counts or 'No search was needed.')}"
    yield f'<div class="charts">{chart}</div>' if chart else ""
