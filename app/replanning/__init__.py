"""Planning again, around the batches that stand."""
