"""What a run reports when it ends."""

from dataclasses import dataclass, field
from signal import raise_signal

from sweep184.console import counted
from sweep184.errors import SweepError
from sweep184.execution.work.survey import PointNeed
from sweep184.protocol.declarations import describe
from sweep184.store.backends.base import Folder

_LISTED_FAILURES = 5


@dataclass
class Outcome:
    folder: Folder
    noun: str
    computed: int = 0
    """Samples."""
    points: list[PointNeed] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    signal: int | None = None
    relayed: bool = False
    """Whether some worker could not use the store."""

    @property
    def lacking(self) -> int:
        return sum(point.lacking for point in self.points)

    def raise_if_cut_short(self) -> None:
        if self.signal:
            raise_signal(self.signal)  # now that it is safe, let it do what it would have
        if self.failures:
            raise SweepError(self.describe_failures())

    def describe_failures(self) -> str:
        lines = self.failures[:_LISTED_FAILURES]
        if more := len(self.failures) - len(lines):
            lines.append(f"and {more:,} more, which `sweep184 status` lists")
        return (
            f"{len(self.failures):,} of {counted(len(self.points), 'point')} failed:\n"
            + "".join(f"  {line}\n" for line in lines)
            + "All other results are kept, and the next run tries these points again."
        )

    def describe_caps(self) -> str:
        """Empty unless a target error has run into its cap."""
        capped = [point.place.point for point in self.points if point.capped and not point.missing]
        if not capped:
            return ""
        return (
            f"{counted(len(capped), 'point')} stopped at max_seeds, and may miss target_error, "
            f"as at {describe(capped[0])}. `estimate` gives the errors that were reached."
        )

    def describe_stop(self) -> str:
        why = "Interrupted" if self.signal else "Stopped at the time limit"
        return f"{why}, with {counted(self.lacking, self.noun)} missing. What is finished is kept."
