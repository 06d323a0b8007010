"""The branch and bound over a graph of batch slots."""
