"""Le Bras (2000) redone by simulation: `python -m benchmarks.le_bras_tables [2] [11]`.

Table 2 is hydroacoustic clutter with and without azimuths. Tables 11 and 12 are the whole network
with its errors scaled. The generator is not the paper's, so its figures are context only.
"""

import sys

import farsound
from farsound._studies.comparison import compare_sources
from farsound._studies.matching import summarise


def score(scenario):
    truth = farsound.simulate(scenario)
    return summarise(
        compare_sources(farsound.associate(truth.arrivals).events, truth.events, "origins")
    )


def table_2():
    print("| Clutter a day per station | Azimuth error | Targets | Missed | False |")
    print("| --- | --- | --- | --- | --- |")
    for per_day, error_deg in ((0, None), (2, None), (8, None), (8, 3), (8, 6), (8, 12)):
        summary = score(
            {
                "days": 15,
                "network": {"technologies": ["hydroacoustic"]},
                "seismicity": {"per_day": 0},
                "explosions": [{"medium": "underwater", "yield_t": 10, "count": 16}],
                "clutter": {"hydroacoustic": per_day, "hydroacoustic_h_share": 1, "even": True},
                "errors": {
                    "azimuths": bool(error_deg),
                    "hydroacoustic_azimuth_deg": error_deg or 1,
                    "wrong_labels": 0,
                },
            }
        )
        error = f"{error_deg} degrees" if error_deg else "none measured"
        print("| {} | {} | {targets} | {missed} | {false} |".format(per_day, error, **summary))


def tables_11_and_12():
    print("| Errors times | Clutter | Found | False | Split | Place km | Depth km | Time s |")
    print("| --- | --- | --- | --- | --- | --- | --- | --- |")
    quiet = dict.fromkeys(("seismic_array", "seismic", "hydroacoustic", "infrasound"), 0)
    for scale, clutter in ((0, quiet), (0, {}), (0.1, {}), (1, {}), (2, {}), (5, {})):
        summary = score(
            {
                "days": 1,
                "seismicity": {"per_day": 184},
                "explosions": [{"medium": "underwater"}, {"medium": "atmosphere"}],
                "errors": {"scale": scale},
                "clutter": clutter,
            }
        )
        shares = " | ".join(
            f"{summary[f'{name}_share']:.1%}" for name in ("found", "false", "split")
        )
        errors = " | ".join(
            f"{summary[f'mean_{name}']:.0f} ± {summary[f'spread_{name}']:.0f}"
            for name in ("distance_km", "depth_difference_km", "time_difference_s")
        )
        print(f"| {scale} | {'no' if clutter else 'yes'} | {shares} | {errors} |", flush=True)


if __name__ == "__main__":
    for number in sys.argv[1:] or ("2", "11"):
        {"2": table_2, "11": tables_11_and_12, "12": tables_11_and_12}[number]()
