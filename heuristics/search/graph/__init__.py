"""Annealing on a graph of batches, for lots with several steps and for calm replans."""
