"""Methods that build a schedule a batch at a time."""
