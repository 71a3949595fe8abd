"""The default method: affinity propagation, swaps, then prices that prove and improve the plan."""

from graphfl.errors import TooLargeError, warn
from graphfl.model.status import PROVED, Status
from graphfl.network.cost import is_all_or_nothing
from graphfl.solvers.covers.search import improve_cover
from graphfl.solvers.paper.propagation import Propagation
from graphfl.solvers.proof.exact import branch, close_gap
from graphfl.solvers.rounds import Rounds
from graphfl.solvers.run import Run, Settings
from graphfl.solvers.sampling import sample_of
from graphfl.solvers.search import greedy, swaps
from graphfl.solvers.search.moves import new_board
from graphfl.solvers.start import rough_plan, spread
from graphfl.solvers.terms import FREE

_PROOF_EVERY = 5  # rounds, so that a run that is cut short has a recent bound
_FIRST_ROUNDS, _MOST_ROUNDS = 6, 200
# The gap has stalled when it is above a share of what it was so many rounds before.
_PATIENT, _BRISK, _IMPATIENT = (4, 0.97), (2, 0.88), (1, 0.88)
_SURPRISE = 1.1  # a proved gap this many times the hoped one means that good sites were missed
_NEWS = 0.95  # a proof is not repeated unless it may cut the gap to this share
_NEAR = 2  # times the gap that was asked for. Within it, a large problem's rounds are impatient
_SAMPLE_GAP, _SAMPLE_ROUNDS, _SAMPLE_STALL = 0.012, 12, (2, 0.8)
_THOROUGH, _BRIEF, _GLANCE = 1, 1 / 7, 1 / 50  # the polish, as a share of the most
_POOR = 0.12  # a gap above which prices are too poor to guide the search for plans
_WIDE_COVER = 0.01  # a gap that earns the search for a cover all of its work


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


def good_plan(run: Run) -> None:
    """Spend a few rounds on the plan alone, for a caller who needs no proof."""
    rounds = _approach(run, 0.0, is_proved=False)
    for _ in range(2 if rounds.done else 6):
        rounds.survey()
        _advance(rounds)
    run.prices, run.gains = rounds.prices, None


def refine(run: Run, gap: float) -> None:
    """Alternate pricing with work on the working set, then spend a last effort on the plan."""
    rounds = _approach(run, gap)
    is_large = rounds.done > 0
    if not (is_large and run.is_settled(gap)):
        _do_rounds(rounds, gap, is_large=is_large)
    branch(run, gap, 2)  # often ends a small problem, and so saves the polish
    if run.is_settled(PROVED):
        return
    if is_all_or_nothing(run.rule) and run.terms.size != FREE:
        share = min(1, (run.gap / max(_WIDE_COVER, 10 * gap)) ** 2)
        improve_cover(run, rounds.sites_for_cover(), share * run.settings.cover_work)
    else:
        is_close = run.is_settled(_NEAR * gap if is_large else gap)
        rounds.polish(_THOROUGH if not is_close else _GLANCE if is_large else _BRIEF)
        run.log("polish")


def _do_rounds(rounds: Rounds, gap: float, *, is_large: bool) -> None:
    """Go on until the gap is met or stalls. Every site is priced only when that may end it."""
    run, gaps = rounds.run, []
    while True:
        gaps.append(rounds.survey())
        is_last = len(gaps) > _MOST_ROUNDS or _is_stuck(run, gaps, gap, is_large=is_large)
        would_do = run.would_settle(run.best.objective * (1 - gaps[-1]), gap)
        is_due = is_last or len(gaps) % _PROOF_EVERY == 0
        if would_do or (is_due and gaps[-1] < _NEWS * run.gap):
            rounds.prove()
            is_last &= run.gap <= _SURPRISE * gaps[-1] or len(gaps) > _MOST_ROUNDS
            gaps[-1] = run.gap
        run.log("prices")
        if run.is_settled(gap) or is_last:
            return
        _advance(rounds)


def _is_stuck(run: Run, gaps: list[float], gap: float, *, is_large: bool) -> bool:
    if gaps[-1] == 1:  # so it is in the first rounds, but a cover's gap can stay there for good
        return is_all_or_nothing(run.rule) and run.terms.size != FREE and len(gaps) > _FIRST_ROUNDS
    if not is_large:
        return _has_stalled(gaps, *_PATIENT)
    return _has_stalled(gaps, *(_IMPATIENT if gaps[-1] < _NEAR * gap else _BRISK))


def _has_stalled(gaps: list[float], rounds: int, share: float) -> bool:
    return len(gaps) > rounds and gaps[-1] > share * gaps[-1 - rounds]


def _advance(rounds: Rounds) -> None:
    """Do a round, or narrow the working set if memory runs short."""
    try:
        rounds.advance()
    except TooLargeError:
        rounds.breadth /= 2
        if rounds.breadth < 0.05:
            raise


def _approach(run: Run, gap: float, *, is_proved: bool = True) -> Rounds:
    """Do the early rounds on a sample of the rows, if they are many, and get a first bound."""
    heard = sample_of(run, len(run.best.sites), run.settings.heard)
    if heard is None:
        return Rounds(run, run.prices)
    early = Rounds(heard.run, None if run.prices is None else heard.gathered(run.prices))
    gaps: list[float] = []
    try:
        while len(gaps) < _SAMPLE_ROUNDS:
            gaps.append(early.survey())
            if gaps[-1] <= _SAMPLE_GAP or (gaps[-1] < _POOR and _has_stalled(gaps, *_SAMPLE_STALL)):
                break
            if gaps[-1] > _POOR and len(gaps) < 3:
                early.ascend()
            else:
                _advance(early)
    finally:
        run.offer(heard.run.best.sites)
    rounds = Rounds(run, heard.scattered(early.prices), early)
    rounds.done = max(1, rounds.done)
    # A cover's prices are too abrupt for a first bound to be worth its time.
    if is_proved and not run.bound and run.enough is None and not is_all_or_nothing(run.rule):
        rounds.prove_roughly()
    run.log("sample")
    if not run.is_settled(gap):
        rounds.ascend()
    return rounds
