"""Every number that decides the error bar, with its meaning.

All are heuristics, tuned on the calibration corpus: `make calibrate` shows what they achieve.
A *depth* counts the levels of a direction above its coarsest one. A *ratio* is that of a
surplus to the one a level before it, so second order has the ratio 1/4. The *tail* is the sum of
the surpluses outside the index set, which is the error of the combination.
"""

# Safety factors on the predicted tail

SAFETY = 3.0  # on every part of the tail
SHALLOW_SAFETY = 2.0  # a further factor for a direction that has only SHALLOW_DEPTH
SHALLOW_DEPTH = 2  # these show a single ratio, which nothing confirms
UNSEEN_SAFETY = 16.0  # a further factor for more directions together than any subgrid refines
FEW_INTERACTIONS = 3  # once more directions than this are refined together, SHALLOW_SAFETY does

# The ratio of the surpluses

PLAIN_RATIO = 0.25  # the fastest that is believed without extrapolation: second order
FASTEST_RATIO = 1 / 16  # the fastest with it, since interpolation spoils any higher order
SLOWEST_RATIO = 0.75  # surpluses that fall more slowly have stalled, and their tail is not summed
SLOWEST_FIRST_RATIO = 0.5  # the limit where only one ratio has been seen
FIRST_RATIO_SLACK = 1.2  # that one ratio may always exceed the theory's by this factor
STALLING_RISE = 1.5  # a last ratio above this has stalled, whatever came before it
LARGEST_RATIO = 1e6  # stands for the ratio of a surplus to one that vanishes
NEGLIGIBLE_SHARE = 0.02  # of the tail: a direction that adds less may stall without harm
CHANCE_RUN = 4  # with rough data, so many further surpluses in a row may be small by chance

# The ratio of the surpluses of Gauss rules, for uncertain parameters

SPECTRAL_DEPTH = 3  # levels before a ratio below PLAIN_RATIO is believed
MOST_ACCELERATION = 1.25  # the next ratio is at least the last confirmed one to this power
ROUGHNESS_DEPTH = 5  # levels after which an integrand can be told to be rough
STILL_ROUGH = 1e-3  # of the first surplus: those of a smooth integrand have then fallen below it
ROUGH_INTEGRAND_RATIO = 0.5  # assumed for a rough integrand, and the slowest that is assumed
FOLLOWED_SHARE = 0.1  # of a level's largest surplus: one this large must have been refined further
UNRESOLVED_RESPONSE = 0.5  # a larger ratio in a mesh shows that it smooths a parameter's effect
PARAMETER_DEPTH = 4  # fewest levels of a parameter, since a rule sees nothing beyond its nodes
PARAMETER_DEPTH_IF_ZERO = 5  # fewest levels of a parameter whose surpluses all vanish

# Samples of uncertain parameters

RESOLVED_MISFIT = 0.02  # of the spread: rules whose interpolant misses more are not believed
EXPECTED_MISFIT = 5.0  # nor if it misses so many times what its finest rules have changed
NO_MISFIT = 1e-11  # of the field: a misfit that is only rounding
RESIDUAL_DEVIATIONS = 3.0  # standard errors, in the bound on the mean of that misfit
STUDENT_T = 4.79  # standard errors in a 99.8 % confidence interval from eight scramblings
MISSED_SAMPLES = 4.0  # an event that so many samples should meet is missed once in fifty

# Spectral elements

LADDER_SAFETY = 2.0  # on the last surplus
FASTEST_SPECTRAL_RATIO = 0.03  # a surplus that falls further in one level does so by chance
LARGEST_GUARD = 0.5  # the largest share of a surplus, for which the next one counts
CLEAR_OF_SOLVES = 30.0  # times their tolerance: a Legendre tail that is not their noise
SLOWEST_LADDER_RATIO = 0.9  # surpluses that fall more slowly have no sum

# Rounding, and the noise of a solver

ROUNDING = 8e-15  # bounds the rounding error of one subgrid's value, relative to its field
MAY_BE_ROUNDING = 2e-13  # relative to the field: a smaller surplus may be a rounding error
ROUNDING_SAFETY = 3.0  # on the 2-norm of the outer surpluses that may be rounding errors
NOISE_FALL = 1e-3  # of an axis's largest surplus: smaller ones that change sign are noise
NOISE_RUN = 4  # the last surpluses of an axis, among which that change of sign is sought
NOISE_SAFETY = 2.5  # on the 2-norm of the last surpluses, as a measure of the noise
NOISE_DISCOUNT = 3.0  # the surpluses a level before the last count this many times less in it
NOISE_FIRST_DEPTH = 3  # and they count from this level on, since earlier ones are the mesh's error
NOISY_TAIL = 2.0  # a tail of nothing but noise is at most this many times that measure
REGULAR_RATIOS = (0.6, 1.7)  # surpluses fall like a power if two ratios have a quotient in here
NO_SPREAD = 1e-13  # of the field: a standard deviation that is only rounding

# Richardson extrapolation

MOST_ELIMINATIONS = 2  # powers of the mesh width that are eliminated in one direction
LATEST_START = 4  # coarse levels that may be left as they are, where they do not fit a power yet
WORTHWHILE_MISFIT = 0.5  # the share of the outer surpluses that eliminating a power may leave
MISFIT_TO_GO_ON = 0.025  # the largest misfit after which another power is tried
MISFIT_TO_GO_ON_IF_DEEP = 0.1  # that limit in a direction with enough levels to test the power
DEEP = 7  # levels that are enough
MISFIT_WEIGHT = 3.0  # times its misfit: the share of a power that is taken to outlast it
CLOSE_MISFIT = 0.2  # below this, the finest levels have landed where they were predicted
CONFIRMED_GAIN = 0.25  # the factor by which the fastest believed ratio then falls
USUAL_POWERS = (2, 4)  # these need less evidence, if they fit from the earliest level on
USUAL_DISCOUNT = 2.0  # for a usual power, the misfit a level earlier counts this many times less
UNUSUAL_DISCOUNT = 1.3  # that divisor for any other power
UNUSUAL_PENALTY = 1.5  # a factor on the misfit of any other power
CONVINCING_RUN = 6  # surpluses that must fit an order of at most 1, to rule out a hidden jump
CONVINCING_MISFIT = 0.4  # the largest relative misfit of their ratios
EXACT_FIT = 1e-9  # a smaller misfit is too good: a jump beside a node halves surpluses exactly

# The order that a user states for a solver

SAME_ORDER = 0.01  # the relative gap up to which a seen order is the stated one
STATED_ORDER_MISFIT = 0.25  # how far, relatively, the last ratio of surpluses may be from 2^order
EXACT_HALVINGS = 8  # a shorter run of exactly halving surpluses may be a jump beside a node
EVEN_MISFIT_RATIOS = (0.22, 0.28)  # if it shrinks by such a factor, the next power is higher by 2

# The subsets of an index set that are tried, for the smallest bar

MOST_DROPPED_COARSE_LEVELS = 3  # in each direction
KEPT_DEPTH = 3  # levels that a direction keeps when its coarse levels are dropped
KEPT_DEPTH_IF_ROUGH = 5  # levels that it keeps if its data are rough or unknown
KEPT_DEPTH_AFTER_FAILURE = 2  # levels that it keeps if a solve has failed
FEWEST_KEPT_GRIDS = 3  # in a subset without the coarse levels
ROUNDING_DOMINATES = 0.5  # of the bar: with a smaller tail, the finest levels may be dropped
MOST_DROPPED_FINE_LEVELS = 4  # in the most refined direction
KEPT_DEPTH_BELOW_FINE = 4  # levels which that direction then keeps

# Blind spots, which make the bar infinite

RESOLVED_TAIL = 0.03  # of the solution's mean deviation: the mean of what varies from node to node
CELLS_BETWEEN_CUTS = 4  # for a wave that data in time make between two of their cuts
LEAST_DEPTH = 2  # in each direction, before any ratio is believed
UNRESOLVED_SHARE = 0.03  # of the value: a larger surplus shows the level below to be too coarse
VALUE_FROM_SURPLUS = 0.3  # of an axis's largest surplus: stands for a value that is smaller
HARDLY_FELL = 0.5  # a larger ratio of large surpluses, just before the last, shows no convergence
FAR_FROM_RESOLVED = 0.3  # of the value: after so large a surplus, small ones may be chance
DEPTH_AFTER_UNRESOLVED = 3  # that must follow it
MOST_DIRECTIONS_TO_WAIT = 4  # in more, no set can afford those levels
SUDDEN_RISE = 8.0  # over all earlier surpluses of an axis: a feature has come into view
CLEAR_OF_ROUNDING = 1e4  # times its rounding error: a surplus that can show a level too coarse
DIES_OUT = 3.0  # surpluses that fall by this factor on every level need no further grid
DEPTH_BEHIND_FINEST = 2  # an error that shows late is sought this far below each finest level
DEPTH_BEYOND_FEATURE = 2  # levels that are needed beyond the level which first sees a feature

# The surroundings of a probe

NEAREST_FACES = 2  # the directions in which a probe's distance from the boundary must be resolved
FINEST_FOR_A_FACE = 6  # the highest level which that distance asks for
FINEST_FOR_A_SINGULARITY = 9  # a probe that needs a higher level counts as on the singularity
FINEST_FOR_A_JUMP = 16  # that level beside a jump, where the error is in proportion to the distance
ON_SINGULARITY = 1e-13  # of an axis: a probe this near is exactly on the singularity
SINGULARITY_NODE_CELLS = 16  # a singularity on a node of so many cells keeps the error expansion
ON_NODE = 1e-11  # of such a cell: a singularity this near is on the node
INNER_POINT = 0.47  # of each axis: a place of a field that is on no coarse node
PLATEAU_LEVELS = 4  # a place seems to be on a node if that node is the nearest for so many levels
PLATEAU_LATEST_START = 14  # such a run of levels matters if it starts below this level
PLATEAU_LATEST_END = 22  # and it is followed up to this level

# Errors that no grid lowers, and what is done with a finished bar

FAR_TRIAL_SHARE = 1e-3  # of the solves' tolerance: that of the trial solves which test a cut-off
SLOWEST_FAR_RATIO = 0.98  # of the changes by two successive doublings of a box
STEEPEST_FIXED_ERROR = 40  # its relative change across the box, for the bar of a derivative
FIXED_ERROR_SAMPLES = 32  # points over which it is averaged, for the bar of an integral
WEIGHT_SAMPLES = 64  # points over which an integral's weight is averaged, to scale its rounding
SMALL_WANDERING = 0.1  # of the value: the bar up to which a solver's own output may stall
DOUBTFUL_SHARE = 0.5  # of the value: a larger bar earns a warning
DOUBTFUL_SHARE_OF_FIELD = 1e-3  # unless it is below this share of the field

# The sampling of data, for their smoothness and resolution

JUMP_RATIO = 0.5  # of the error that a jump in the data causes
KINK_RATIO = 0.25  # of the error that a kink causes
SAMPLED_LINES = 6  # in each direction
SAMPLED_LEVEL = 12  # a line has 2^level cells
SAMPLED_LEVEL_ALONE = 15  # the level of the one line, for data that vary in one direction only
SAMPLED_TIME_LINES = 32  # points at which the data are followed through time
SEARCHED_POINTS = 4096  # among which the extremes are sought, for two lines to pass through
MOST_SUMMANDS = 24  # of a formula, for each to be sampled on its own
POLE_MARGIN = 0.25  # of an axis: what a line leaves out beside a pole at its end
NEGLIGIBLE_DETAIL = 1e-11  # of the data: a smaller hierarchical surplus is rounding
USEFUL_DETAIL = 0.25  # of the largest surplus: a level whose successors add less has the shape
DETAIL_LEVELS = 4  # over which the ratio of the data's largest surplus is measured
JUMP_DETAIL_RATIO = 0.8  # a larger ratio shows a jump, where it is 1 in theory
KINK_DETAIL_RATIO = 0.33  # a larger ratio shows a kink, where it is 1/2 in theory

# What is known in advance of sgct's own methods

THIRD_ORDER_RATIO = 1 / 8  # the fastest on a stretched axis, at a solved face, or after a kink
POLAR_RATIO = 1 / 4  # the fastest towards a polar axis, where logarithms outlast extrapolation
SECOND_ORDER_PECLET = 3.0  # |b| h / a, below which exponential fitting is of second order
IRREGULAR_RATIO = 0.35  # assumed for surpluses that jump about, as those of a free boundary do
IRREGULAR_DEPTH = 3  # levels in a direction with such surpluses, before any ratio is believed
RESTING_DEPTH_IF_ZERO = 8  # levels on which a free boundary at rest may give no surplus by chance
RESTING_KINK_SURPLUS = 0.03  # times h² and the field: the least that is assumed if a kink rests
ZONE_PILOT_LEVELS = (14, 10, 8)  # by dimension: of the pilot grid that seeks thin contact zones
IN_CONTACT = 1e-12  # of the field: the gap to the obstacle up to which u touches it
MOVING_OBSTACLE_ERROR = 1e-10  # of the field: steps take the data just before the end time
FRONT_RATIO_MARGIN = 0.98  # on the ratio at an upwinded front, to keep it below SLOWEST_RATIO
STIFF_ROUNDING = 2e-17  # times 4^level: the relative rounding error of a solve
ROUNDING_PER_FOURIER = 100.0  # times the Fourier number: the share of that in a short run
UNDAMPED_ROUNDING = 10.0  # the share that it soon reaches if no face has Dirichlet data
CURVE_ERROR = 2e-9  # of the field: the quadrature error in the cell averages of a curved jump
INTERFACE_NODE_CELLS = 8  # a coefficient may jump without harm on the nodes of so many cells
MOST_SINGULAR_PLANES = 64  # of one formula in one direction, that probes are checked against
FIXED_STEPS_SAFETY = 5.0  # on what doubling a constant number of steps changes on a pilot grid
UNRESOLVED_STEPS = 0.1  # of the field: a larger change shows those steps to be far too long
DAMPED = 1e-6  # the share of the stiffest mode that may outlast stated steps
DELTA_ROUNDING = 2e-11  # of a basket's delta, which is a difference on a fine grid
EXERCISE_RATIO = 0.2  # assumed for a basket's later directions, if it may be exercised early
UNKNOWN_DEPTH, UNKNOWN_DEPTH_IF_ZERO = 3, 5  # fewest levels of a user's solver, in each direction

# What is known in advance of the general method

STEP_ERROR = 30.0  # times the tolerance of a step: the least error that is allowed for a solve
NEWTON_ERROR = 1e-11  # of the field: the last step of Newton's method, and its rounding
STEP_ERROR_POWER = 0.9  # of that tolerance, with which the error of a whole solve falls
PILOT_SIZE_MARGIN = 10.0  # on the size that an unknown has on a pilot grid
WEAK_RIPPLE_RATIO = 0.45  # assumed where its second derivative jumps: h^(4/3)
RIPPLE_RATIO = 0.65  # assumed for a wave with a kink, whose error falls like h^(2/3)

# The grid from which a refinement starts

FINEST_START = 10  # its highest level in one direction
LARGEST_START = 14  # the highest sum of its levels
LARGEST_CHEAP_START = 18  # that sum where a solve takes only a few transforms
LEVELS_FOR_A_CURVE = 10  # the least sum of its levels across a curved jump
MOST_AXES_OF_A_FULL_GRID = 6  # in more dimensions, even a tangled obstacle gets sparse grids
COARSEST_FULL_LEVEL = 2  # in each direction, where the grids are full

# Fields, histories and formulas

FIELD_SAMPLES = 48  # points of a field, from which its extrapolation is chosen
FIELD_SPREAD = 2.0  # on a point's share of the outer surpluses, when the field's bar is shared out
LEAST_FIELD_SHARE = (
    0.1  # of the field's bar that each point gets, since surpluses cross 0 by chance
)
FINEST_FOR_A_LAYER = 9  # the highest level that the layers of a rough start ask for
STEPS_BEFORE_A_TIME = 4  # stated time steps that must lie before the first output time
FLAT_PEAK = 1e-7  # of an axis: a maximum is flat, so rounding leaves its place half the digits
MOST_CORNER_ARGUMENTS = 10  # of a formula, up to which it is tried at all corners of their bars
