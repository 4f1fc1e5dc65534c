"""From one history to many paths that start today."""

from replicate.paths.historical import historical_paths

__all__ = ["historical_paths"]
