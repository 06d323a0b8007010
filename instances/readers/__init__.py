"""The readers of instances and schedules: JSON, published formats and tables."""
