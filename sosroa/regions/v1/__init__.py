"""Each kind of V1, with its levels gamma2 and gamma1."""
