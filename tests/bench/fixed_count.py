"""The baseline of the memory replays: the plain tool at the largest -j that stays in the budget."""

from collections.abc import Callable


def widest_fit(run: Callable[[list[str]], tuple[float, int]], tool: str, workers: int, budget: int) -> tuple[int, float, int]:
    """That count, with the seconds and the peak that `run` gives for it. If none fits, it is 1."""
    width = workers
    seconds, peak = run([tool, f"-j{width}"])
    # The peak does not fall in step with the count, so a longer step could pass the best one.
    while peak > budget and width > 1:
        width -= 1
        seconds, peak = run([tool, f"-j{width}"])
    return width, seconds, peak
