"""Annealing on a graph of batches, in which a batch may wait for a start of its choice."""
