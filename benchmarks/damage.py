"""Feed the log reader or the configuration loader generated damage, under caps on time and memory.

python benchmarks/damage.py logs|configs [FILES] [FIRST_SEED]

Each file must give a result or a message. A configuration that is accepted must also run.
"""

import faulthandler
import sys
import tempfile
import time
import traceback
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import damaged_configs, damaged_logs

CAP_S, CAP_MB, HANG_S = 10, 500, 120
READERS = {"logs": lambda seed, folder: damaged_logs.feed(seed, folder / "log.csv"), "configs": damaged_configs.feed}


def main(reader: str, files: int = 20_000, first: int = 0) -> None:
    if sys.platform == "linux":
        psutil.Process().rlimit(psutil.RLIMIT_DATA, (2 << 30, 2 << 30))
    read = faults = 0
    slowest, largest_mb = (0.0, first), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + files):
            faulthandler.dump_traceback_later(HANG_S, exit=True)
            start_s = time.process_time()
            try:
                read += bool(READERS[reader](seed, Path(folder)))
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
    if not sys.argv[1:] or sys.argv[1] not in READERS:
        sys.exit(__doc__)
    main(sys.argv[1], *map(int, sys.argv[2:]))
