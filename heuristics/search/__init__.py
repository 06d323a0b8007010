"""The anytime search: annealing over batch slots, with jobs assigned optimally."""
