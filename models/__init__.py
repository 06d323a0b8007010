"""Methods that prove: the MIP, the branch and bound, and the lower bounds."""
