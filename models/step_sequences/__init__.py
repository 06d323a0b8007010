"""Branch and bound on the sequences of batches, for a few lots with several steps."""
