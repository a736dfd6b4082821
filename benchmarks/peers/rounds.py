"""Let the contenders take turns at one case, so that a busy machine slows them all alike."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from .measure import Contender, Outcome, Runner
from .verdict import fastest_correct_peer, passed

SLOWER = 3.0  # a peer that takes this many times as long as the fastest correct one is not repeated


def interleaved(
    runners: Mapping[Contender, Runner],
    rounds: int,
    judge: Callable[[Outcome], Outcome],
    report: Callable[[int, Outcome], None],
) -> list[Outcome]:
    """Give each a turn in each round, and judge every answer. `report` is told of each turn."""
    outcomes: dict[Contender, Outcome] = {}
    racing = list(runners)
    for number in range(1, rounds + 1):
        for contender in racing:
            turn = runners[contender].turn()
            outcomes[contender] = _joined(outcomes.get(contender), turn, judge)
            report(number, replace(outcomes[contender], turns=turn.turns))
        best = fastest_correct_peer(outcomes.values())
        for contender in racing if number < rounds else ():
            if why := _reason_to_stop(outcomes[contender], best if number == 1 else None):
                outcomes[contender].dropped = why
                runners[contender].close()
        racing = [each for each in racing[1:] + racing[:1] if not outcomes[each].dropped]
    return list(outcomes.values())


def _joined(earlier: Outcome | None, turn: Outcome, judge: Callable[[Outcome], Outcome]) -> Outcome:
    """Add a turn to the earlier ones. Judging can be slow, so the same answer is judged once."""
    if earlier is None:
        return judge(turn)
    known = [(run["cost"], run["prices"]) for run in earlier.runs]
    is_known = turn.runs and all((run["cost"], run["prices"]) in known for run in turn.runs)
    latest = earlier if is_known else judge(turn)
    return replace(latest, turns=earlier.turns + turn.turns)


def _reason_to_stop(outcome: Outcome, best: Outcome | None) -> str:
    if not passed(outcome) and outcome.verdict != "unchecked":  # as when the reference failed
        return outcome.verdict
    if best and outcome.contender.role == "peer" and outcome.seconds > SLOWER * best.seconds:
        return f"{outcome.seconds / best.seconds:.1f} times as slow as {best.contender.name}"
    return ""
