"""The search's tuning constants, each with its reason. None of them can affect what is proved.

They may depend on the number of states and on the effort, never on which problem it is.
"""

# Simulation


# The falsifier and the provers


# V2


# V1


# Clearing times


# Grids and records
