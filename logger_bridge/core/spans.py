"""Sets of time spans."""

from collections.abc import Iterable


class Spans:
    """Disjoint spans `(start, end]` in order. Spans that touch are joined."""

    def __init__(self, spans: Iterable[Iterable[int]] = ()) -> None:
        self.spans = [(start, end) for start, end in spans]

    def __bool__(self) -> bool:
        return bool(self.spans)

    def add(self, start: int, end: int) -> None:
        apart = []
        for first, last in self.spans:
            if last < start or end < first:
                apart.append((first, last))
            else:
                start, end = min(start, first), max(end, last)
        self.spans = sorted([*apart, (start, end)])

    def begins_before(self, time: float) -> bool:
        return bool(self.spans) and self.spans[0][0] < time

    def pop_first(self, until: int, longest: int) -> tuple[int, int]:
        """Remove and return the earliest part, which `begins_before(until)`."""
        start, end = self.spans[0]
        cut = min(end, until, start + longest)
        self.spans[:1] = [(cut, end)] if cut < end else []
        return start, cut
