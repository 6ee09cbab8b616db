"""Each kind of V2, with its levels gamma3 and eta."""
