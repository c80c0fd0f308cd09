"""Exceptions and warnings that a model may catch or filter."""


class CancelationException(BaseException):
    """Raised inside a sync model when its prediction is canceled. Clean up, then raise it again."""


class CogError(Exception):
    """The model is declared or used in a way that cannot work. The message gives the cause and the fix."""


class ConfigDoesNotExist(CogError):
    """Never raised; kept for code that catches it."""


class PredictorNotSet(CogError):
    """Never raised; kept for code that catches it."""


class ExperimentalFeatureWarning(Warning):
    """Never issued; kept for code that filters it."""
