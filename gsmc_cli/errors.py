"""Failures that a user can mend. Each carries its exit status; anything else is a bug."""

# The exit status when runs have not converged, or an audit or a validation fails.
FAILED_STATUS = 4


class GsmcError(Exception):
    """A message for the user: what is wrong, where, and the remedy."""

    exit_status = 1


class InputError(GsmcError):
    """A bad spec, map, ensemble folder or argument, with every fault found at once."""

    exit_status = 2

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


class StalledError(GsmcError):
    """The sampler cannot go on."""

    exit_status = 3


class OutOfTimeError(Exception):
    """The CPU time that `sampler.until` allows is used up."""

    # What held the sampler up at that moment, in sentences, if it can tell.
    refusals = ""
