"""Published statements: their options, their checks against config, and their verdicts."""
