"""Wiring the heuristics and the provers together into the methods that users name."""
