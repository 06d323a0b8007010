"""The schedule as one HTML page, and its templates."""
