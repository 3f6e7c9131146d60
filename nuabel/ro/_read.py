"""The public reader."""

import os
from collections.abc import Iterable

import xarray as xr

from nuabel._labelled.options import switch
from nuabel._support import provenance
from nuabel._support.status import warn_text
from nuabel.ro._dataset import to_dataset
from nuabel.ro._readers import sources
from nuabel.ro._variables import KIND


def read(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    raw: bool = False,
    phases: bool = False,
) -> xr.Dataset:
    """Read occultations from the processing centres' files.

    Parameters
    ----------
    paths : path or iterable of paths
        Files, folders (searched to any depth), wildcards, and tar archives, compressed or not.
        Formats are told by content: CDAAC atmPrf and ionPrf, ROPP, AWS open data 1.1 and 2.0,
        EUMETSAT level 1b, WMO and NCEP BUFR, which need the ``bufr`` extra, and tables of impact
        parameter and bending angle, with a header, a PDS3 label, or a PDS4 label, which needs the
        ``pds`` extra.
    raw : bool
        Pass over a centre's optimised bending angle, which already holds a climatology, so that
        ``bending_angle`` is the measured one.
    phases : bool
        Read excess phases, amplitudes and orbits, and skip files that have none. They come from
        CDAAC atmPhs and conPhs, AWS calibratedPhase, and level 1a of ROPP and EUMETSAT. A file
        that holds only phases gives them without this.

    Returns
    -------
    Dataset
        On (``occultation``, ``level``), in SI units, in each file's own order and padded with NaN.
        It holds ``impact_parameter`` with ``bending_angle`` or ``tec``, the time and place, the
        centre's flags as ``center_*``, and the centre's own results as ``reference_*``. Phases
        are ``excess_phase_l1`` and ``_l2``, with ``sample_time``, ``amplitude_*``, ``receiver_*``
        and ``transmitter_*``. If there are only phases, ``level`` is called ``sample``.

    Raises
    ------
    ValueError
        If nothing could be read. Otherwise, files that could not be are left out with a warning,
        and listed with their reasons in the attribute ``skipped``.
    """
    records, skipped, raw = [], [], switch(raw, "raw")
    phases = switch(phases, "phases")
    for source in sources.find(paths):
        found, problems = sources.load(source, raw, phases)
        records += found
        skipped += problems
    if not records:
        sources.refuse(skipped)
    attrs = provenance.attributes(KIND, "Radio-occultation profiles", "nuabel.ro.read")
    if skipped:
        attrs["skipped"] = "\n".join(map(str, skipped))
        more = f"\nand {len(skipped) - 5} more, listed in attrs['skipped']" * (len(skipped) > 5)
        warn_text("skipped " + "\nskipped ".join(map(str, skipped[:5])) + more)
    return to_dataset(records, attrs)
