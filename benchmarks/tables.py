"""Markdown tables, with names to the left and figures to the right."""

from collections.abc import Iterable, Sequence


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---", *["---:"] * (len(head) - 1)]
    return "\n".join([f"{title}\n", *(f"| {' | '.join(row)} |" for row in (head, rule, *rows)), ""])
