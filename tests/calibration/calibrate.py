"""Measures verdicts and intervals over many seeds."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

from calibration import awkward, checks, generated, intervals, limits
from calibration.cases import CASES

#: The seeds of each part.
PARTS = dict.fromkeys(limits.SETS, 10) | {
    "generated": 1000,
    "awkward": 500,
    "guesses": 4,
    "solvers": 20,
    "intervals": 2000,
    "weak": 1000,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--cases", nargs="+", help="only these")
    parser.add_argument("--seeds", type=int, help=f"how many (default: {PARTS})")
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--adaptive", action="store_true", help="skip the fixed sample counts")
    parser.add_argument("--reference-samples", type=int, default=1_000_000)
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no part is called {min(unknown)}")
    all_met = True
    with ProcessPoolExecutor() as pool:
        for part in options.parts or PARTS:
            seeds = range(options.first_seed, options.first_seed + (options.seeds or PARTS[part]))
            print(f"\n{part}, on {len(seeds)} seeds", flush=True)
            if part == "weak":
                all_met &= intervals.judge_weak(pool, seeds)
            elif part == "generated":
                all_met &= generated.judge(pool, seeds)
            elif part == "awkward":
                all_met &= awkward.judge(pool, seeds)
            elif part == "solvers":
                all_met &= checks.judge(pool, options.cases, seeds)
            elif part == "intervals":
                names = [name for name in CASES if name in (options.cases or CASES)]
                counts = [None] if options.adaptive else intervals.SAMPLE_COUNTS
                all_met &= intervals.judge(pool, names, seeds, counts, options.reference_samples)
            else:
                all_met &= limits.judge(pool, part, options.cases, seeds)
    return not all_met


if __name__ == "__main__":
    sys.exit(main())
