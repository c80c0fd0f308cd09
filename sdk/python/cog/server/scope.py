"""An older import path."""

from cog.scope import Scope, current_scope, emit_metric

__all__ = ["Scope", "current_scope", "emit_metric"]
