"""Print the speed table: python benchmarks/speed.py [GROUP ...]"""

import sys
import warnings

import speed_invert
import speed_ro
import speed_vmi

import nuabel

# The archive comes first: a child's peak memory counts this process's size when it was started.
GROUPS = (
    speed_ro.archive,
    speed_ro.ionospheres,
    speed_ro.one_occultation,
    speed_ro.phases,
    speed_invert.one_profile,
    speed_invert.choosing,
    speed_invert.sharp_profiles,
    speed_invert.sharp_images,
    speed_invert.rows_together,
    speed_invert.blurs,
    speed_invert.many_samples,
    speed_invert.counts,
    speed_invert.batches,
    speed_invert.rings,
    speed_vmi.velocity_maps,
)


def main() -> None:
    known = {group.__name__: group for group in GROUPS}
    if unknown := set(sys.argv[1:]) - known.keys():
        raise SystemExit(f"unknown groups {sorted(unknown)}; choose from {list(known)}")
    warnings.simplefilter("ignore", nuabel.InversionWarning)
    print("| Work | nuabel | Compared with | Ratio | Target |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or known:
        for row in known[name]():
            verdict = {True: ": met", False: ": **missed**", None: ""}[row.met]
            print(
                f"| {row.work} | {row.ours} | {row.peer} | {row.ratio} | {row.target}{verdict} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
