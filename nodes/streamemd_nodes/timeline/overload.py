"""What a stream gives up, and in which order, when its node falls behind."""

# Seconds that a block has waited in the node's queue.
_ONE_BATCH_BEHIND, _NO_ENSEMBLE_BEHIND, DROP_BEHIND = 0.5, 1.0, 3.0
KEEP_BEHIND, _CALM_BEHIND = 0.5, 0.2

_CALM_SECONDS = 5.0  # or a node at its limit would swing between the two ensembles
_BATCH = 16  # realisations run this many at a time, so between none and this nothing is saved


class Overload:
    """Decides the ensemble, and whether to drop."""

    def __init__(self, usual: int) -> None:
        self.usual = self.ensemble = usual
        self.dropping = False
        self._restore_at = 0.0

    def note(self, behind: float, now: float) -> None:
        # Dropping goes on until the queue is short, so that the loss is one gap and not many.
        self.dropping = behind > (KEEP_BEHIND if self.dropping else DROP_BEHIND)
        if behind > _NO_ENSEMBLE_BEHIND:
            self.ensemble = 0
        elif behind > _ONE_BATCH_BEHIND:
            self.ensemble = min(self.ensemble, _BATCH)
        if behind > _CALM_BEHIND:
            self._restore_at = now + _CALM_SECONDS
        elif now >= self._restore_at:
            self.ensemble = self.usual
