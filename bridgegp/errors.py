"""The errors and warnings that bridgegp raises on purpose."""


class InputError(ValueError):
    """Something that the user gave is wrong. The command exits with code 2."""


class SimulatorError(RuntimeError):
    """The model gave no answer where the analysis cannot go on without one."""


class NotConverged(RuntimeError):
    """For a Python model to raise when its solver did not converge, so the run is recorded so."""


class BridgegpWarning(UserWarning):
    """A result needs care. Filter this class to silence all of bridgegp's warnings."""
