"""Value labels, which Stata, SPSS and R's haven package attach to numbers."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ivdose import limits
from ivdose.reading.missing import blank_codes, gap_remarks, looks_like_code
from ivdose.reading.notation import assemble
from ivdose.reading.numerals import are_codes, as_cells, parse_numbers
from ivdose.reading.remarks import Remark
from ivdose.reading.selection import Field
from ivdose.reading.units import split_amount, strip_unit

_NO_ANSWER = re.compile(
    r"refus|declined|prefer not|do(n.?t| not) know|can.?t (say|choose)|\b(dk|na|n/a|niu|iap)\b"
    r"|missing|unknown|no (answer|response|data)|non.?response|inapplicable|skipped|invalid"
    r"|not (applic|answer|asked|ascertain|stated|reported|available|in universe|known)"
    r"|keine angabe|wei(ß|ss) nicht|verweigert|trifft nicht zu|ne sait pas|sans réponse"
    r"|no (sabe|contesta|responde)|não (sabe|respondeu)|non (sa|risponde)\b|\bns/n[cr]\b",
    re.IGNORECASE,
)


def apply_labels(
    column: pd.Series, field: Field, labels: Mapping[Any, str]
) -> tuple[pd.Series, list[Remark]]:
    """Keep the numbers, and never the rank of a label; say what to check if they are used.

    A column with words for all its values gets a categorical dtype over its numbers: as a
    covariate it is then a category, and as a dose or an outcome still a number. Labels that are
    numbers themselves, such as "18" or "18 years", make no category.
    """
    if not labels or column.dtype.kind not in "fiu":
        return column, []
    name = field.name
    known = {float(code): str(text).strip() for code, text in labels.items()}
    column, remarks = blank_codes(column, field)
    for code, text in known.items():
        if text in field.codes and (column == code).any():
            column = column.mask(column == code)
            remarks += gap_remarks(name, [text])
    present = np.unique(column.dropna().to_numpy(dtype=float)).tolist()
    suspects = {code: known[code] for code in _suspects(present, known)}
    remarks += [Remark(text, name, about="code", code=code) for code, text in suspects.items()]
    valid = [code for code in present if code not in suspects]
    used = {code: known[code] for code in valid if code in known}
    if not used or _restate_codes(used):
        return column, remarks
    shown = _shown(used)
    named = [Remark(text, name, about="value", code=code) for code, text in used.items()]
    named = named if len(valid) <= limits.MAX_SUBGROUPS else []

    def warning(text: str) -> list[Remark]:
        return [*remarks, Remark(f"Column {name!r} {text}", name, warn=True)]

    if len(used) < len(valid):
        return column, named + warning(
            f"has labels on some values ({shown}), which are used as numbers like the rest. If a "
            "label means that the value is missing, give it in missing_values= (--missing-value)."
        )
    cells = as_cells(list(used.values()))
    spelled = parse_numbers(stripped.cells if (stripped := strip_unit(cells)) else cells).values
    if np.isfinite(spelled).all():
        # Stata's encode numbers the text "10", "8", "9" as 1, 2, 3.
        numbers = dict(zip(valid, spelled.tolist(), strict=True))
        decoded = column.astype(float).map(
            {**(used if are_codes(cells, spelled) else numbers), **suspects}
        )
        return decoded, warning(
            f"has labels that are other numbers than its codes ({shown}). The labels are used. "
            "To use the codes, remove the labels."
        )
    text = f"Column {name!r} has words for its values ({shown}), and is used as a category."
    remarks.append(Remark(text, name, about="labels"))
    if not set(valid) <= {0, 1}:
        remarks = warning(
            f"has value labels ({shown}), and its codes are used as amounts. Check that they are."
        )
    return column.astype("category"), named + remarks


def _suspects(present: list[float], known: Mapping[float, str]) -> list[float]:
    """The labelled values that seem to mean "no answer", by their words or by their number."""
    usual = [code for code in present if not looks_like_code(code)]

    def apart(code: float) -> bool:
        if not usual or not looks_like_code(code) or split_amount(known[code]):
            return False
        if code < 0:
            # A scale from −3 to 3 has as many steps below zero as above.
            return usual[0] >= 0 and -code not in present[-1:] and present[0] != -present[-1]
        return code > usual[-1] and usual[-1] + 1 not in present

    return [c for c in present if c in known and (_NO_ANSWER.search(known[c]) or apart(c))]


def _restate_codes(labels: Mapping[float, str]) -> bool:
    """Whether most labels spell their own number, in one unit if any. "90 or more" may be one."""
    parts = [split_amount(text) or ("", "") for text in labels.values()]
    same = parse_numbers([number for number, _ in parts], ".", ",").values == list(labels)
    units = Counter(unit for (_, unit), equal in zip(parts, same, strict=True) if equal)
    others_agree = all(equal or not number for (number, _), equal in zip(parts, same, strict=True))
    return others_agree and 2 * max(units.values(), default=0) > len(labels)


def _shown(labels: Mapping[float, str]) -> str:
    """Both ends of the scale, which is where special codes lie."""
    pairs = [f"{code:.12g} = {text!r:.40}" for code, text in labels.items()]
    return ", ".join(pairs if len(pairs) <= 5 else [*pairs[:2], "…", *pairs[-2:]])


def with_labels(
    fields: list[Field], columns: list[pd.Series], labels: list[Any]
) -> tuple[pd.DataFrame, list[Remark]]:
    """A frame of the columns, each with its value labels applied."""
    limits.check_shape(len(columns[0]) if columns else 0, len(columns))
    done = [apply_labels(*each) for each in zip(columns, fields, labels, strict=True)]
    remarks = [remark for _, own in done for remark in own]
    return assemble(fields, [column for column, _ in done]), remarks
