"""Run by the peer's own interpreter: KRAKEN's modes for an .env file, as JSON."""

import json
import sys
import time

import pelagic

case, seconds = pelagic.kraken.load(sys.argv[1]), []
for _ in range(3):
    start = time.process_time()
    modes = case.run().frequencies[0].profiles[0].modes
    seconds.append(time.process_time() - start)
found = {
    "wavenumbers": modes.wavenumbers.real.tolist(),
    "group_speeds": modes.group_speed_mps.tolist(),
    "shapes": modes.eigenfunctions.real[0].tolist(),
}
print(json.dumps({**found, "seconds": min(seconds)}))
