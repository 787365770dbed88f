"""YAML to typed, checked values, with mistakes traced to their file and line."""
