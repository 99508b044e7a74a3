"""Where each sample of a stream went."""

from dataclasses import dataclass


@dataclass
class Counts:
    """Samples for each channel. Between any two calls to a processor, exactly:

    received + bridged + blank == published + repeated + dropped + pending
    missing == bridged + blank + skipped
    """

    received: int = 0
    published: int = 0
    missing: int = 0  # did not come in time
    bridged: int = 0  # missing, and published as a straight line
    blank: int = 0  # missing, and published as NaN
    skipped: int = 0  # missing for so long that the output jumps over them
    repeated: int = 0  # came twice or too late, and were left out
    dropped: int = 0  # came, but were left out to catch up
    pending: int = 0  # inside the node, and still to be published

    def __str__(self) -> str:
        names = ("bridged", "blank", "skipped", "repeated", "dropped")
        faults = [f", {count} {name}" for name in names if (count := getattr(self, name))]
        return f"{self.received} samples received, {self.published} published" + "".join(faults)
