"""What every solver stands on: the integer problem, its timing and costs, and processes."""
