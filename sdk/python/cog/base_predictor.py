"""An older import path."""

from cog.predictor import BasePredictor

__all__ = ["BasePredictor"]
