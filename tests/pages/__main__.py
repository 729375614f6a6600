"""Put random pages to the checker on every core, and fail if any verdict is wrong."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

from .trial import summary, trial


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.pages", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=100, help="how many pages (100)")
    add("--seed", type=int, default=0, help="the first seed; each page takes the next (0)")
    add("--limit", type=float, default=10, help="processor seconds for a page (10)")
    add("--jobs", type=int, help="how many processes (one for each core)")
    add("--record", type=Path, metavar="FILE", help="write the counts to this Markdown file")
    add("--replay", type=int, metavar="SEED", help="show one page and its verdicts")
    add("--undecided", action="store_true", help="also show each page that was left undecided")
    options = parser.parse_args(arguments)
    if options.count < 1 or not options.limit > 0:
        parser.error("--count and --limit must be greater than 0")
    if options.replay is not None:
        print(one := trial(options.replay, options.limit))
        return int(one.wrong)

    trials, seeds = [], range(options.seed, options.seed + options.count)
    pool = ProcessPoolExecutor(options.jobs)
    # An interrupted run still reports the pages that it has tried.
    with suppress(KeyboardInterrupt):
        for one in pool.map(partial(trial, limit=options.limit), seeds):
            trials.append(one)
            is_undecided = options.undecided and one.outcome == "undecided"
            if one.wrong or one.crashed or one.blames_right_line or is_undecided:
                print("WRONG. " * one.wrong + f"{one}\n", flush=True)
    pool.shutdown(cancel_futures=True)
    print(counts := summary(trials))
    mean = sum(one.seconds for one in trials) / len(trials)
    crashes = sum(one.crashed for one in trials)
    print(f"A page took {mean:.2f} s on average. {crashes} crashed, and count as undecided.")
    if options.record:
        options.record.write_text(counts, encoding="utf-8")
    return int(any(one.wrong for one in trials))


if __name__ == "__main__":
    sys.exit(main())
