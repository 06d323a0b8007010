"""The gap-analysis report."""
