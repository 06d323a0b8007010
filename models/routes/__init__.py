"""The prover for every rule: each machine picks a route through time, at a dual price per job."""
