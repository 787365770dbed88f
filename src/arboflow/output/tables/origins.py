"""How the LaTeX tables and the report show where a parameter or an initial value comes from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from arboflow.output.tables.rows import Row

_LONGEST_BASIS = 500


def with_origin_in_note(row: Row) -> Row:
    """A row of parameters.csv or initial.csv, as a reader is shown it.

    The columns rests_on, estimated_by and uses_assumed give way to sentences in the note.
    """
    shown = dict(row)
    basis, fits = shown.pop("rests_on"), shown.pop("estimated_by")
    del shown["uses_assumed"]
    if len(basis) > _LONGEST_BASIS:
        basis = basis[:_LONGEST_BASIS].rpartition(" ")[0] + " …"
    sentences = []
    if row["origin"] == "default":
        sentences.append("The study gives no value, so it starts at 0.")
    elif row["origin"] == "fitted":
        sentences.append(f"Estimated by the analysis “{fits}”.")
    elif row["origin"] == "starting_guess":
        sentences.append(f"Not an estimate: only the starting guess for “{fits}”.")
    elif fits:
        sentences.append(f"Also the starting guess for “{fits}”.")
    if basis:
        sentences.append(f"Rests on {basis}.")
    if sentences:
        note = row["note"].strip()
        if note and note[-1] not in ".!?":
            note += "."
        shown["note"] = " ".join([note, *sentences]).strip()
    shown["origin"] = row["origin"].replace("_", " ")
    return shown


def differences(rows: Iterable[Row]) -> Iterator[Row]:
    """The first scenario's rows, and those of later scenarios that differ from them."""
    first: dict[str, int] = {}  # Hashes save memory where a table has a million entries.
    for row in rows:
        _, name, *rest = row.values()
        own = hash(tuple(rest))
        if first.get(name) != own:
            yield row
        first.setdefault(name, own)
