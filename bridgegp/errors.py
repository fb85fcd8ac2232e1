"""The errors and warnings that bridgegp raises on purpose."""


class InputError(ValueError):
    """Something that the user gave is wrong. The command exits with code 2."""


class SimulatorError(RuntimeError):
    """The model gave no answer where the analysis cannot go on without one."""


class BridgegpWarning(UserWarning):
    """A result needs care. Filter this class to silence all of bridgegp's warnings."""
