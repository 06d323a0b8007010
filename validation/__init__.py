"""Grading heuristics and estimates of the optimum against proofs."""
