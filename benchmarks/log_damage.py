"""Feed the log reader generated damage: each file must give a result or a message, within caps on time and memory.

python benchmarks/log_damage.py [FILES] [FIRST_SEED]
"""

import faulthandler
import sys
import tempfile
import time
import traceback
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.damaged_logs import feed

CAP_S, CAP_MB, HANG_S = 10, 500, 120


def main() -> None:
    files = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    if sys.platform == "linux":
        psutil.Process().rlimit(psutil.RLIMIT_DATA, (2 << 30, 2 << 30))
    read = faults = 0
    slowest, largest_mb = (0.0, first), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + files):
            faulthandler.dump_traceback_later(HANG_S, exit=True)
            start_s = time.process_time()
            try:
                read += bool(feed(seed, Path(folder) / "log.csv"))
            except Exception as error:
                faults += 1
                place = traceback.extract_tb(error.__traceback__)[-1]
                print(f"seed {seed}: {error!r:.120} at {Path(place.filename).name}:{place.lineno}", flush=True)
            slowest = max(slowest, (time.process_time() - start_s, seed))
            largest_mb = max(largest_mb, psutil.Process().memory_info().rss / 1e6)
    faulthandler.cancel_dump_traceback_later()
    print(f"{files} files: {read} read, {files - read - faults} refused with a message, {faults} faults")
    print(f"slowest {slowest[0]:.2f} s (seed {slowest[1]}; cap {CAP_S}), memory {largest_mb:.0f} MB (cap {CAP_MB})")
    sys.exit(faults > 0 or slowest[0] > CAP_S or largest_mb > CAP_MB)


if __name__ == "__main__":
    main()
