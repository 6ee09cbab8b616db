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
KERNEL_CHUNK = 4096  # points per call of a compiled kernel: long enough to be worth a thread


# The falsifier and the provers

# What a cell's model may drop, as a share of its option's usual size. Each is tried in turn; in
# more than two states every term is dear, and margins are wider.
CELL_TOLERANCES = 1e-3, 1e-4, 1e-5, 1e-7, 0
# How much a term spoils a cell's bound, for choosing the axis to halve: one of degree 1 in every
# axis hardly at all, one of degree 2 a little, and any other by its whole size.
TERM_LOSSES = 0.001, 0.001, 0.15, 1
SUBDIVISION_WORK = 3e8, 1e9, 4e9  # by effort, in two states; 1e9 takes about half a minute
# Shares of that work at which a subdivision lowers its level, so as to finish. It comes late, since
# it costs a tenth of the volume in six states and saves few cells.
EASING_FROM, EASING_EVERY = 0.6, 0.06
MOST_SLIDE = 0.9  # of a level: the most that one subdivision may lower it, for whatever reason
SUNK_SLIDE = 0.4  # of the level, per whole of that work done: the fall allowed to spare a restart
WORK_MARGIN = 2  # a certificate's length must allow this many times the work of checking it
# The last guard simulates the outermost certified points in so many directions, and as many others.
GUARD_POINTS = 24
GUARD_DEPTH = 0.5  # of the level of S2; a false S2 is false near its edge, or not stable at all


# Proofs by cells, for loops with networks

NEURONS = 2  # more calls of tanh, abs and the like per state are taken for a written-out network
CELL_ORDERS = 4, 4, 3, 3, 2  # of the Taylor models, by the number of axes
CELL_BUDGET = 4  # times SUBDIVISION_WORK, in numbers held for one cell, summed over the cells
S2_CELLS = 0.02  # of that, for a gamma3 that may be lowered; the last of it matters little under V1
THINNEST_CELL = 2**12  # its widest side over any that is halved; a guard against a wrong guess
STEEP_REACH = 1  # of a switching tanh's argument on a cell; below it a polynomial serves better
SLICE_WEIGHT = 4  # of the worst slice against the whole cell, in the choice of an axis
CELLS_AT_ONCE = 512  # the least that are halved in one round, which has a fixed cost
CELL_LOSSES = 0, 0.1, 0.5, 1  # how much a term spoils a bound, by its degree, for choosing an axis
RADIAL_CELLS = 100  # times 3^n, for one core; a smaller core is cheaper than more of them


# Sums of squares on slabs. Work is in floating-point operations; 4e10 take about a second.

SLAB_STATES = 4  # from here on; in fewer, an identity in the sines themselves is small and exact
SLAB_WORK = 1e12, 4e12, 2e13  # by effort, for one claim in seven states or more
FEW_STATES_WORK = 0.4  # of that, in fewer states
SLAB_OVERHEAD = 8e9  # of one try: its models, the search for breaches, and the check
CHEAP_TERMS = 1100  # of an identity; up to here a higher degree is cheaper than more slabs
MOST_TERMS = 8008  # degree 6 in ten states: a step takes five seconds, and half a gigabyte
SLAB_SERIES = 96  # a function's degree on a slab, times its axes, counted as at least three
# The fall of a level that is preferred to cutting a slab: at least this share, or so many times the
# share of the work that one try takes. A cut mends a remainder far better than it does a multiplier
# of too low a degree. Once all the work is committed, so much more is accepted.
FREE_FALL = 0.01
CUT_PRICES = 0.6, 3
LATE_FALL = 0.12
SLABS_SUFFICE = 0.8  # of the samples; with less, and in under seven states, lifting is tried too
REFIT_FALL = 0.3  # of a level; rather than lose more, V1 is fitted again with wider margins
TRIES_AHEAD = 5  # that a slab which must be cut usually takes, with all its parts
WIDENING = 1.2, 3  # of the margin on V', in a slab whose program failed: the least and the most
# Shares of the samples that a quadratic must hold: to be more than a speck on its slabs, and for a
# quartic to be worth a program of minutes, which it takes from so many axes on.
VISIBLE_SHARE = 0.001
PROMISING_SHARE, DEAR_AXES = 0.01, 9
# A second V1 is fitted if the first took less than this share of the work, kept this much of its
# fit, and holds less than this share of the samples.
CHEAP_PROOF, WELL_KEPT, ROOM_LEFT = 0.9, 0.8, 0.9


# V2

MOST_CORNERS = 8  # of the uncertain ranges, at which the search simulates; the proof covers all
CENTRE_ERROR = 1e-4  # of the box; a centre that misses the equilibrium by more needs a larger core
FORM_MARGIN = 0.4  # of the nominal decay, kept at every sample; more is not worth a higher degree
NARROWED_LEVEL = 0.1  # of gamma3; ranges whose equilibria stay this close give V1 room to work
MOST_PIECES = 2000  # of the ranges, for the core's contraction; each takes about a millisecond
# The share of the slowest decay rate at which a shaped V2 must still fall. With none, V' would be
# nearly zero along whole rays, which no proof could afford.
SHAPE_MARGIN = 0.05
SHAPE_ROUNDS = 15, 50, 150  # by effort; only a system with modes far apart uses them all
STIFF = 1000  # modes this far apart need sector conditions, in however few states
SHAPED_STATES = 4  # from here on; in fewer, V1 takes over at little cost whatever S2 is
SAMPLED_STATES = 12  # beyond this, samples say little about where V' is highest, or about V1
DESIGN_UNKNOWNS = 400, 1300, 3000  # by effort; with 1,300 a design takes a few minutes
DESIGN_ROUNDS = 40  # each may double every axis; a design settles within ten of reaching its size
FEW_TERMS = 20  # nonlinear terms, up to which cells are tried before the other provers
CELL_WORK = 5e3, 3e4, 1.5e5  # by effort: cells times their size squared, over (states - 1) squared
CELL_GOAL = 0.99  # of the sampled level; the last per cent would cost as many cells as the rest
WORTH_ANOTHER_PROVER = 1.5  # the gain in volume for which a slower prover is tried
MOST_OF_BOX = 0.5  # a set that its faces cut is tried first if it holds this share of the box
FULL_BOX = 0.995  # the share of the box from which nothing larger is sought
DOMAIN_TIME = 0.3  # the share of a time limit that choosing the box may take


# V1

# From six states, terms above this degree hold at most two states. That keeps most of the gain of
# degree 6 with 357 terms in place of 924.
MIXED_DEGREE = 4
DEAR_STATES = 5  # from here on, proving a lower degree first would add a quarter to the wait
PROVED_SHARE = 0.9  # of a fit's volume, that its proof usually keeps in so many states
# V' <= -eps, or V >= 1 + delta, and the last width of the step that counts the points. Thin margins
# give larger regions, dearer proofs and a less steady fit.
MARGINS = (
    (0.015, 0.003, 0.015),
    (0.025, 0.005, 0.025),
    (0.04, 0.01, 0.03),
    (0.1, 0.03, 0.05),
    (0.2, 0.06, 0.06),
)
ENOUGH = 0.996, 0.992  # of the samples, in up to two states and in more; little is left to gain
SAMPLES_PER_TERM = 6  # and per state, up to four; the search for violations fills the gaps
# Rounds of fitting and searching, in up to two, up to four, and more states. The more states, the
# more gently the penalty must stiffen, or the set is peeled away before it has found its shape.
FIT_ROUNDS = 6, 12, 24
FIT_STEPS = 9  # per round; with five the fit lags behind its penalty, and loses some 2%
FIT_GAIN = 2e-4  # of the volume; a whole step that gains less ends the round
# The share of the volume that a breach of 1, at one sample per coefficient, costs: in the first
# round of the first degree, in that of a later one, and in the last round.
STIFFNESS = 0.01, 0.03, 5
BLUR = 1, 0.05  # of a sample's margin, over which its penalty sets in: first and last
FIRST_WIDTH = 0.15  # of the step that counts the points; wide, so that far points pull too
URGE = 0.05  # the weight on a descent ten times steeper than is needed, well inside the set
LIFT = 0.01  # and on V reaching 2 at points that diverge
RIDGE = 1e-6  # keeps V from growing huge where nothing asks it to
# Last, cautious steps mend what is left. They hold still the samples within a few margins of a
# breach, since moving those is what makes new violations.
INERTIA = 3
INERTIA_REACH = 3
PATIENCE = 16  # such steps, after which ever dearer violations are let be
NEGLIGIBLE = 0.05  # of the volume still missing: a violation that costs less is not mended
SLIDE_LOSS = 0.15  # and the same for one that the prover meets, when it would have to start again
OVERSHOOT = 10  # margins; the most decrease that is asked for where V' was found positive
STUBBORN = 2  # margins; a sample in breach by more than this is made dearer
REPAIRS = 8  # counterexamples that go back to the fit, before the level is lowered instead
KEPT_VIOLATIONS = 20  # searches' worth; if they are forgotten sooner, the fit goes round in circles
# Random climbs leave a cloud of samples about each ridge, which is what holds the fit. One in so
# many goes on by gradient steps, to find the ridge's very top.
ASCENDING = 4
ASCENT_STEPS = 16
LEAST_CARE = 0.5  # the share of its steps that a search takes in the first rounds

# Fast modes
MODE_GAP = 8  # modes are fast if they decay this many times faster than the next slower one
FAST_DEMAND = 0.3  # of their decay, asked of V as the margin eps is asked of the slowest
FASTEST = 30  # times the slowest frequency; asking for more decrease would make V' itself stiff
FAST_STATE = 3  # times the median state's speed; a faster state counts as no faster than this
AGITATED = 2  # samples' speeds are near 1/8, on the fit's scale, unless a state is fast
CALM = 1e-3  # the price of V' squared on that scale: nothing, until V' is in the tens

# A Gauss-Newton matrix is summed over this many samples per coefficient; the step is then nearly as
# good as with all of them.
HESSIAN_ROWS = 3
HESSIAN_CHUNK = 1008  # samples per product; not a power of two, whose rows would evict each other
SOFT_STEPS = 5  # the count's part of the matrix changes slowly, and is kept for so many steps
SINGLE_FROM = 150  # coefficients; from here on single precision saves more than it costs to compile
# A violation is simulated for so many steps, to see whether it diverges. Those that do, do so soon.
VIOLATION_STEPS = 40


# Clearing times

# By effort, how far short of the first failing time the proof stops. Each halving of that share
# costs about as much again as the last, since trajectories linger by the boundary.
CLEARING_GAPS = (0.008, 0.003, 0.0005)
CHECKING_SHARE = 0.35  # of a time limit, kept for checking the tubes that were found
CLEARING_SAMPLES = 128  # clearing times simulated together; fewer would take hardly less time
CLEARING_HORIZON = 30  # slowest time constants; a fault that is harmless so long is left at that
SLIPPED_TURNS = 2  # an angle this far from its equilibrium does not come back
# Degrees at which a patch is cheapest for its size, with room left below the checker's most.
PATCH_ROWS = 29
PATCH_COLUMNS = 26
# How loose the bound on growth may be, as a share of what nonlinearity adds to it: at first, and
# once errors have grown too large. Its price goes as one over this share.
GROWTH_SHARES = (0.3, 0.06)
DEFECT_SHARE = 5e-4  # of the radius, the terms that a patch may drop; a step then adds some 2%
HARMLESS_GROWTH = 8  # e-folds, of the 15 or so from rounding to the target; more is worth a search
# A tube's radius stays under this share of the target's, and what the radius adds to growth under
# this many e-folds a step. Both leave room for another machine's rounding.
TUBE_RADIUS = 0.25
TUBE_FEEDBACK = 0.15
TUBE_FAILURES = 8  # each halves the piece that is tried, so this many find the end to 1%
TUBE_HORIZON = 100  # slowest time constants; a tube that takes longer is not going to arrive
TUBE_STEPS = 1000  # nor is one that takes this many steps without dividing
# Where tubes stop short, a region is worth searching for in up to this many states.
FEW_STATES = 6
FEW_STATES_WITH_KINKS = 10
REGION_STATES = 4  # up to this many, a clearing time's certificate holds a large region unasked
REGION_SECONDS = 30  # for that search in a model with kinks
UNCERTAIN_CASES = 32  # parts of the ranges, each with its own path; errors shrink in proportion

# Tubes in a moving norm, whose matrix is Q

# A patch has at most so many coefficients in the time and along its piece, and steps are sized to
# need MOVING_AIM of the first. Q oscillates twice as fast as the states.
MOVING_ROWS, MOVING_AIM, MOVING_COLUMNS = 37, 30, 44
SHAPE_ROWS = 48
SHAPE_NUMBERS = 300_000  # in Q along a piece, at one time; it bounds the memory
UNIT_RATE = 4  # slowest rates; a state that forgets more slowly gets the unit of one that fast
MOVING_STIFFNESS = 1e5  # fastest rate over slowest; beyond it, Q is too dear to integrate
# What a step may add to the radius of a mild tube, as a share of the target's; times GRAZE_CARE
# while it may graze a kink, which costs as the radius's root. No target counts as above the last.
MOVING_ERROR, GRAZE_CARE, MOVING_RADIUS = 0.01, 0.02, 2e-5
MOVING_DEFECT = 0.003  # a dropped term, as a share of the defect that would add that error
KINK_AREA = 5e-3  # the same for an excursion past a kink that is let pass
SHAPE_TAIL = 0.1  # a dropped term of Q, as a share of the noise in its equation
SHAPE_MISS = 0.7  # of that noise; the rest is room for another machine's rounding
SHAPE_DROP = 1e-3  # a term of Q along its piece, which the next step may leave out
SHAPE_SHORT = 40  # a step with less noise than this is short enough to leave out more
GRAZE_NOISE = 0.2  # of Q's size, the most noise that pays for a graze in a long step
# Past so many times its size at rest, each e-fold of Q lets the radius grow at this many slowest
# rates.
SHAPE_ROOM, SHAPE_GIVE = 5, 0.7
MOVING_FAILURES = 6  # ever shorter steps that the checker rejects, before a piece is stuck
MOVING_CARE, MOVING_RESTARTS = 0.01, 2  # it then starts again with errors so much smaller, so often
MOVING_SETBACKS = 2  # and is then halved, while already narrow, before the search ends there
# By effort, the most steps without a time limit. With kinks there may be ten times as many, since
# pieces are then cut where they must be.
MOVING_STEPS = (800, 2000, 20_000)
CHECKING_ROOM = 1.3  # times the expected check is kept of a time limit
FORK_SECONDS = 0.5  # of such checking, after which the search is worth other processes
PIECES_AT_ONCE = 64  # that are handed to a user's executor


# Grids and records

NEWTON_STEPS = 30  # a power flow or an equilibrium that converges at all takes under ten
FLOW_MISMATCH = 1e-7  # per unit; a tie of zero impedance leaves about 1e-9 of rounding
LOWEST_VOLTAGE = 0.5  # per unit; a power flow that ends lower is below the nose of its curve
VOLTAGE_STEP = 0.25  # per unit; the most that one step of a power flow moves a voltage
# A stored solution balances if no bus lacks more than this, in MVA on a base of 100 or more, beyond
# what rounding explains. Solvers stop at 0.1 MVA by default.
STORED_MISMATCH = 0.5
STORED_MOVE = 5e-3  # per unit; and if taking the mismatches out moves no voltage further
STORED_DROOP = 100  # per unit of Q per unit of V: the ratio of their errors in a file
STIFF_ADMITTANCE = 2000  # per unit; above it, five decimals of voltage leave 2% of the base open
FEW_BUSES = 0.1  # up to this share of them unbalanced, a file counts as solved but for those
# The equilibrium is followed while a branch opens. Angles (rad) that jump further in one step may
# belong to another equilibrium, and steps that shrink to this share of the branch mean a fold.
LARGEST_ANGLE_STEP = 0.5
SMALLEST_OPENING = 1e-6

# Simulating the classical model from its matrices.
SWINGS_AT_ONCE = 2048  # machines times clearing times; up to this, more cost hardly more time
SWING_STEP = 0.3  # in radians of the fastest mode
SWING_HORIZON = 60  # seconds after which a swing that has slipped no pole is taken to hold
SETTLING_RATES = 24  # times 1 / (D/M); a damped swing that lasts so long is taken to last for ever
FAILURE_RESOLUTION = 5e-5  # seconds

# Contingencies are built for twice as many workers as there are; a cluster does not say how many.
CLUSTER_WORKERS = 128

# Simulating the detailed model. Times are in seconds.
DETAILED_STEP = 0.005  # or less, where a mode is faster than this
DETAILED_SCAN = 0.01  # between the clearing times that are tried first
DETAILED_RESOLUTION = 1.5e-4  # two rounds of eight times take a scan's gap to this
# A swing is over once it has stayed under this many radians for a window, and is not growing.
CALM_SWING = 0.1
DETAILED_WINDOW = 4  # longer than the period of any swing between areas
UNDAMPED_HORIZON = 20  # where swings need never die out, only a slipped pole fails
SETTLING_SECONDS = 120  # of simulation, where Newton's method finds no equilibrium by itself
SMALLEST_DETAILED_OPENING = 0.01  # of a branch; below it that simulation is the quicker way

# Looking for a mistake of units tries some hundred conversions, so each gets only an excerpt.
SCALE_RECORDS = 12
SCALE_SAMPLES = 300
SCALE_STATES = 8  # up to here, each state's unit is also tried alone
SCALE_MISFIT = 0.3  # noise and rough parameters stay below this; a wrong unit gives 0.4 or more
