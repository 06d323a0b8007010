"""The search for the paper's problem: it anneals slots, and assigns the jobs optimally."""
