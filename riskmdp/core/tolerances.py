"""The tolerances on which the proof rests. Each is relative, unless it says otherwise.

Each stage of a solve must accept the error that the stage before it may leave. So each of these
chains must rise, and a test holds them to it:

    values       SWEEP_TIE < SWEEP_ERROR < THRESHOLD_TIE < EXACT_GAP < OPTIMUM_TIE < BOUND_TOL
                 < SOLVER_BOUND_TOL < SOLVER_AGREEMENT
    constraints  MASTER_LP_TOL < MASTER_FEASIBILITY < FEASIBILITY < MASTER_EDGE_FEASIBILITY
                 < EDGE_FEASIBILITY < SOLVER_FEASIBILITY
    ties         FIXED_POINT_TOL < SWEEP_TIE < TIE_BREAK_LOSS < ELIMINATION_MARGIN
    underflow    MIN_RESIDUAL < ADVANTAGE_NOISE < MIN_ADVANTAGE < MIN_VALUE < SWEEP_ZERO

Numbers that only steer the work, and cannot make an answer wrong, stand beside the code they steer.
"""

# Floating point itself.
ROUNDOFF = 1e-12  # the error that arithmetic may leave in a cost or a gap: 0.3 / 0.1 is 3
STEP_TOL = 1e-6  # in steps: a running total this far short of a rule's threshold has reached it
LEVEL_TOL = 1e-9  # of a sum of many probabilities, when it is compared with 1 - tau
PROBABILITY_SUM_TOL = 1e-9  # how far from 1 the probabilities in a policy file may sum
SINGLE_SUM_TOL = 1e-5  # the same for a policy that a user brings, which may be in single precision
CONVEXITY_TOL = 1e-12  # of a disutility's values: a smaller fall in it, or in its slope, is noise

# Linear equations of a Markov chain, and the evaluation of a policy.
FIXED_POINT_TOL = 1e-15  # of its terms: a value that changes by less in a pass has converged
RESIDUAL_MASS = 1e-17  # the share of the entering mass that iteration may leave unabsorbed
WINDOW_MASS = 1e-20  # the same for one window of nodes, of which there are many
NEGLIGIBLE_SHARE = 1e-13  # of the least probability that matters: a smaller mass joins the tail
NEGLIGIBLE_MASS = 1e-18  # absolute: a gap that such masses may leave

# The far tail of a law, of which only the mass and the mean are computed.
TAIL_MASS = 1e-12  # absolute: the mass that is aimed at; a P(C > t) this small keeps its digits
TAIL_SHARE = 1e-10  # of 1 - tau: the mass that is aimed at, where that is less
RESOLVED_TAIL_MASS = 1e-9  # absolute: a tail this light leaves P(C > t) as good as known
# Absolute, and far less, since a disutility magnifies the tail: the most allowed, and the aim.
MAX_DISUTILITY_TAIL, DISUTILITY_TAIL = 1e-25, 1e-100
DISUTILITY_RTOL, DISUTILITY_ATOL = 1e-9, 1e-15  # relative and absolute: what that tail may add

# The sweep and policy iteration.
SWEEP_TIE = 1e-12  # two choices whose values differ by less are equally good
SWEEP_ZERO = 1e-60  # absolute: and so are two whose values differ by less than this
MIN_VALUE = 1e-200  # absolute: a smaller value or discount is 0, since denormal numbers are slow
MIN_ADVANTAGE = 1e-290  # absolute: a policy that pursued a smaller gain could not be evaluated
ADVANTAGE_NOISE = 1e-301  # absolute: a smaller gain may be only rounding
ADVANTAGE_RESIDUAL = 1e-14  # a policy's own advantage is refined until it is this near to 0
MIN_RESIDUAL = ADVANTAGE_NOISE / 1e4  # absolute, and added to that: far below any gain that counts
CHEAP_SHARE = 1e-4  # of the value: a tied choice that costs less may be taken very often
CYCLE_TOL = 1e-6  # absolute: the chance of keeping to such choices has converged if it falls less
TIE_BREAK_LOSS = 10 * SWEEP_TIE  # a tie-break that raises a value by more is checked exactly,
TIE_BREAK_ZERO = 1e6 * SWEEP_ZERO  # and by this more, absolutely
ELIMINATION_MARGIN = 1e-9  # an action is eliminated only if it is worse by more, so never in a tie
SWEEP_ERROR = 2e-12  # of the terms that cancel in a Lagrangian bound; it is taken off the bound

# The search over s.
THRESHOLD_TIE = 1e-11  # two thresholds s whose objectives differ by less are equally good
EXACT_GAP = 1e-10  # the gap to which the search is run where nothing is rounded
OPTIMUM_TIE = 1e-9  # an s whose bound is this near the optimum takes part in the tie-break
MEAN_TIE = 1e-7  # a mean that is lower by less is not worth another policy
TIE_BREAK_GAP = MEAN_TIE / 10  # the gap to which the search for that mean is run

# The master problem. It is solved more strictly than its answer is checked.
MASTER_LP_TOL = 1e-10  # HiGHS's primal and dual tolerance, on rows that are scaled to about 1
MASTER_FEASIBILITY = 5e-10  # the violation of a constraint that a mixture may have
MASTER_EDGE_FEASIBILITY = 5e-8  # the same, once pricing has shown that no policy lessens it
MIN_MIXTURE_WEIGHT = 1e-14  # absolute: a smaller weight of a policy in the master is 0
REDUCED_COST_TOL = 1e-12  # a column must improve on the known ones by more than this
CANCELLATION_TOL = 1e-10  # of its terms: a smaller reduced cost of an unbounded variable is 0
INTEGRALITY_TOL = 1e-12  # absolute, and strict: a binary at 1e-6 would let flow past a big M
MAX_DUALITY_GAP = 1e-6  # with no improving column, a gap up to this is put down to arithmetic

# The check of the policy on the user's own model.
FEASIBILITY = 1e-9  # the violation of a declared constraint that the policy may have
FEASIBILITY_AT_ZERO = 1e-15  # absolute, and added to that, so that a bound of 0 can be met
EDGE_FEASIBILITY = 1e-7  # as FEASIBILITY, where the bound is the least that any policy can meet
BOUND_TOL = 1e-7  # a lower bound that is further above the policy's value is a fault
LINEARISATION_TOL = 1e-8  # the share of a disutility that its linear extension may lose
LINEARISATION_MARGIN = 10 * LINEARISATION_TOL  # added to a bound that is said to be attainable
SAFE_TAIL_MASS = 1e-11  # absolute: the chance that a run goes over to the entropic optimum

# The answers of the user's solver.
SOLVER_BOUND_TOL = 1e-6  # as BOUND_TOL, for a bound that the solver has proved
SOLVER_AGREEMENT = 1e-5  # a solver whose optimum is further from the sweep's is said to disagree
SOLVER_FEASIBILITY = 1e-6  # the violation of a Pyomo constraint that a solver may leave
SOLVER_ZERO = 1e-13  # absolute: a smaller occupancy, or weight of a policy, is 0
MIN_ACTION_PROBABILITY = 1e-10  # absolute: an action with a smaller share of a state's flow is 0
SOLVER_TIE = 5e-13  # the solver's policy is returned unless it is worse than ours by more

# Entropic and EVaR, which have a policy iteration of their own.
NEWTON_RESIDUAL = 4e-15  # an exponential moment is then as good as floating point allows
MIN_TILTED_PROBABILITY = 1e-280  # absolute: so that no transition vanishes by underflow
MAX_EXPONENT_ERROR = 1e-2  # over beta: a moment whose rounding error passes this
MAX_RELATIVE_ERROR = 1e-6  # and this share of its value
MAX_REPEATS = 1e6  # and so many times the error of taking each transition once counts as infinite
ENTROPIC_TIE = 1e-13  # a choice that gains less in one step is no better
ENTROPIC_TIE_BREAK = 10 * ENTROPIC_TIE  # and one that loses less takes part in the tie-break
ENTROPIC_VALUE_TIE = 1e-11  # a policy that gains less over a whole run is no better
EVAR_GAP = 1e-10  # the gap to which the search over beta is run
ENTROPIC_BOUND_TOL = 1e-9  # as BOUND_TOL
