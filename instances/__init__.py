"""The layer that every solver shares: data, checker, generator and file formats."""
