"""The default method: affinity propagation, swaps, then prices that prove and improve the plan."""

from graphfl.errors import TooLargeError, warn
from graphfl.model.status import PROVED, Status
from graphfl.solvers.paper.propagation import Propagation
from graphfl.solvers.proof.exact import branch, close_gap
from graphfl.solvers.rounds import Rounds
from graphfl.solvers.run import Run, Settings
from graphfl.solvers.search import greedy, swaps
from graphfl.solvers.search.moves import new_board
from graphfl.solvers.start import rough_plan, spread

_PROOF_EVERY = 5  # rounds, so that a run that is cut short has a recent bound
_PATIENCE = 4  # rounds in which the gap has to shrink by 3%
_MOST_ROUNDS = 200


def auto(run: Run) -> Status:
    """Find a plan, and improve it and its bound until the gap is met or they stall."""
    try:
        if run.prices is None:
            first_plan(run)
        refine(run, run.settings.gap)
        close_gap(run, PROVED, only_if_small=True)
    except TooLargeError as error:
        warn(f"The search ended early, with the best plan so far. {str(error).split('. ')[0]}.")
    return run.verdict(Status.STALLED)


def exact(run: Run) -> Status:
    """Go on from `auto` with HiGHS, to a proof unless a gap above the default was asked for."""
    gap = run.settings.gap if run.settings.gap > Settings.gap else PROVED
    if run.prices is None:
        first_plan(run)
    refine(run, gap)
    close_gap(run, gap, only_if_small=False)
    return run.verdict(Status.STALLED)


def first_plan(run: Run) -> None:
    """Run affinity propagation briefly on a spread-out sample of the sites, then swap."""
    rough, settings = rough_plan(run), run.settings
    count = (settings.sample + 1) // 2 * max(1, len(rough))
    sample = run.in_play(spread(run.n_sites if run.is_small else count, run.n_sites))
    start = Propagation(run, sample, rough, brief=True)
    outcome = start.plan()
    held = start.terms.existing & (run.terms.keep > 0)
    board = new_board(start.columns, start.links, start.terms, outcome.is_open | held)
    clock = run.service.workers.clock
    greedy.resize(board, clock)
    run.offer(sample[board.is_open])
    run.log("affinity propagation")
    swaps.descend(board, clock)
    run.offer(sample[board.is_open])
    run.log("swaps")


def refine(run: Run, gap: float) -> None:
    """Alternate pricing with work on the working set, which narrows if memory runs short."""
    rounds, gaps = Rounds(run, run.prices), []
    while True:
        gaps.append(rounds.survey())
        is_stuck = len(gaps) > _PATIENCE and 1 > gaps[-1] > 0.97 * gaps[-1 - _PATIENCE]
        is_last = len(gaps) > _MOST_ROUNDS
        hope = run.best.objective * (1 - gaps[-1])
        if is_stuck or is_last or run.would_settle(hope, gap) or len(gaps) % _PROOF_EVERY == 0:
            rounds.prove()
            is_stuck, gaps[-1] = is_stuck and run.gap <= 1.1 * gaps[-1], run.gap
        run.log("prices")
        if run.is_settled(gap) or is_stuck or is_last:
            break
        try:
            rounds.advance()
        except TooLargeError:
            rounds.breadth /= 2
            if rounds.breadth < 0.05:
                raise
    branch(run, gap, 2)  # often ends a small problem, and so saves the polish
    if not run.is_settled(PROVED):
        rounds.polish(thorough=not run.is_settled(gap))
        run.log("polish")
