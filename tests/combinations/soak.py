"""Draw many calls on a fresh seed, and print a short call for each distinct failure.

    python tests/combinations/soak.py [--calls 5000] [--seed N]
    python tests/combinations/soak.py "Call(variables=('integer',), max_evals=7)"

The second form makes one call, and shows its whole traceback if it fails.
"""

import argparse
import os
import secrets
import signal
import sys
import traceback
from collections import Counter
from pathlib import Path
from random import Random

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

from combinations.binary_calls import BinaryCall
from combinations.calls import Call, draw_call
from combinations.fits import FitCall, draw_fit
from combinations.shortening import check_any, fault, outcome_of, shortest

#: The processor seconds after which a call counts as hanging.
PATIENCE = 180
#: The share of the calls that are on a QUBO or an Ising model.
SHARE_OF_BINARY = 0.1


class Hang(BaseException):
    """Not an Exception, which on_error="skip" would count as a failed point."""


def on_alarm(*_):
    raise Hang


def attempt(call):
    """The outcome of a call, which is stopped if it hangs."""
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        return outcome_of(call)
    except Hang as error:
        return error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def soak(count, number, share_of_fits):
    print(f"Seed {number}", flush=True)
    random, failures, refusals = Random(number), Counter(), Counter()
    for _ in range(count):
        call = draw_fit(random) if random.random() < share_of_fits else draw_call(random)
        if random.random() < SHARE_OF_BINARY:
            call = BinaryCall(random.getrandbits(32))
        outcome = attempt(call)
        if isinstance(outcome, str):
            refusals[outcome.removeprefix(call.method or "auto")[:70]] += 1
        elif outcome is not None:
            hangs = isinstance(outcome, Hang)
            kind = f"{'Hang' if hangs else fault(outcome)}, {call.method}, {call.job}"
            failures[kind] += 1
            if failures[kind] == 1:
                short, error = (call, outcome) if hangs else shortest(call, outcome, attempt)
                lines = traceback.format_exception(error, limit=-3, chain=False)[1:]
                print(f'\n"{short}"\n{"".join(lines)}', end="", flush=True)
    for title, counts in (("were refused", refusals), ("failed", failures)):
        print(f"\n{counts.total()} of {count} calls {title}")
        for kind, times in counts.most_common():
            print(f"{times:6}  {kind}")
    return bool(failures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("call", nargs="?", help="one call, as a failure prints it")
    parser.add_argument("--calls", type=int, default=5000, help="how many to draw")
    parser.add_argument("--seed", type=int, default=secrets.randbits(32))
    parser.add_argument("--fits", type=float, default=0.15, help="the share that are fits")
    arguments = parser.parse_args()
    if arguments.call:
        call = eval(arguments.call, {"Call": Call, "FitCall": FitCall, "BinaryCall": BinaryCall})
        print(check_any(call) or "Every invariant holds.")
    else:
        signal.signal(signal.SIGPROF, on_alarm)
        sys.exit(soak(arguments.calls, arguments.seed, arguments.fits))
