"""A second checker of sosroa certificates, on the standard library alone.

It is written from the format's pages without sight of sosroa's kernel, so that the two checkers are
unlikely to share a mistake. Every number is a rational or an interval that is rounded outward; no
step uses floating point. A module imports only those listed before it:

    numbers     errors, intervals, elementary, matrices, boxes
    functions   polynomials, symbolic, calculus, models, bernstein, chebyshev, minorants,
                positivity
    the file    fields, versions, names, expressions, algebraic, equilibrium, system, functions,
                claims
    the proofs  proofs/, with a module for each kind and a table of them
    a fault     tubes/
    the answer  verdict, command
"""
