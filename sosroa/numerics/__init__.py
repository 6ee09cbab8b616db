"""Functions in floating point, for the provers, the candidates and the plots."""
