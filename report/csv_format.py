"""Recordings as CSV: a row for each step of each scenario."""

import csv
import io

from ..synth.explain.traces import Recording, varying_signals


def as_csv(recordings: list[Recording]) -> str:
    signals = varying_signals(recordings)
    branches = list(dict.fromkeys(name for recording in recordings for name in recording.branches))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # Every heading starts with a name or a word of ours, so that no spreadsheet takes one for a formula.
    writer.writerow(["scenario", "step", *signals, *(f"branch {name}" for name in branches)])
    for number, recording in enumerate(recordings):
        columns = [recording.signals.get(name, {}) for name in signals]
        columns += [recording.branches.get(name, {}) for name in branches]
        for time, step in enumerate(recording.steps):
            writer.writerow([number, step, *(repr(column[time]) if time in column else "" for column in columns)])
    return text.getvalue()
