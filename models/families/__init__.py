"""The tree of families: the paper's problem, with each family on a path of whole batches."""
