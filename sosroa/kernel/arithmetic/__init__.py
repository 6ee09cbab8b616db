"""Numbers and polynomials with proved errors, and the budget of work."""
