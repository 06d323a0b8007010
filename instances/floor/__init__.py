"""The state of the floor: what has happened, what is fixed, and what is left to decide."""
