"""The summary as plain text."""

import textwrap

from ivdose.output.findings import Findings, display_table

_WIDTH = 96


def summary(found: Findings) -> str:
    """See `Fit.summary`."""
    lines = [found.title, *(f"  {name + ':':13}{value}" for name, value in found.settings.items())]
    *numbers, reasons = (
        [name, *column]
        for name, column in display_table(found.table, found.fit.record.spread).items()
    )
    widths = [max(map(len, column)) + 2 for column in numbers]
    lines += ["", f"E[Y(a)] with pointwise {100 * found.level:g}% intervals"]
    for *cells, reason in zip(*numbers, reasons, strict=True):
        row = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        lines.append(f"{row}  {reason}".rstrip() if any(reasons[1:]) else row)
    sections = {
        "Identification": found.identification,
        "Diagnostics": found.diagnostics,
        "Notes": found.notes,
        "Assumptions": [
            "The curve is causal only if the instrument is independent of the confounder, "
            "excluded from the outcome, and additive. The falsification test checks one "
            "consequence: `fit.falsification()`, or --falsification."
        ],
    }
    for heading, sentences in sections.items():
        if sentences:
            lines += ["", heading]
        for sentence in sentences:
            lines += textwrap.wrap(sentence, _WIDTH, initial_indent="- ", subsequent_indent="  ")
    return "\n".join(lines)
