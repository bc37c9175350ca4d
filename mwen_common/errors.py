"""The failures that end a command, each with its exit code."""


class MwenError(Exception):
    """A failure whose message is meant for the operator of this host, and no one else."""

    exit_code = 1


class InputError(MwenError):
    """A file or an option is wrong. The message names the file, the field and the cause."""

    exit_code = 2


class StorageError(InputError):
    """A party cannot read or write its own folder. The message gives the remedy."""


class NewerFormat(InputError):
    """A file was written by a later release."""


class LookAheadMissing(InputError):
    """An operator's files cover the day to plan, but not all of its look-ahead."""


class PeerError(MwenError):
    """Another party was unreachable, or refused. The message names that party."""

    exit_code = 4


class StepsElapsed(PeerError):
    """A run would supersede steps that have elapsed as agreed."""


NO_PLAN_EXIT_CODE = 3


class ContractRefused(InputError):
    """The coordinator's contract is not the one that an operator has pinned."""
