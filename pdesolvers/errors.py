"""The one family of errors that both packages raise."""


class PricingError(Exception):
    """Base of every error raised on purpose."""


class InputError(PricingError, ValueError):
    """An argument or a file cannot be used. The message names the value and the remedy."""


class SolverError(PricingError, RuntimeError):
    """A numerical method did not reach a verified answer."""


class DownloadError(PricingError, RuntimeError):
    """A data vendor refused, failed or could not be reached."""


class DataWarning(UserWarning):
    """The input is usable, but something in it may distort the result."""
