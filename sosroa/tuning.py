"""The search's tuning constants, each with its reason. None of them can affect what is proved.

They may depend on the number of states and on the effort, never on which problem it is.
"""

# Simulation

SIMULATION_BATCH = 4096  # trajectories stepped together; so many stay in the processor's cache
SIMULATION_STEPS = 6000  # a trajectory that needs more is left undecided
# An implicit step costs about three explicit ones. It pays once stability forces this many explicit
# steps per time constant of the slowest mode, and has done so for this many steps.
STIFF_STEPS = 200
STIFF_SIGHTINGS = 10


# The falsifier and the provers


# V2


# V1


# Clearing times


# Grids and records
