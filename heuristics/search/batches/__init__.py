"""The search for every rule: it anneals jobs and batches."""
