"""The public step from phases to angles."""

from collections.abc import Mapping

import xarray as xr
from numpy.typing import ArrayLike

from nuabel._spectral.threads import single_threaded
from nuabel._support import provenance
from nuabel.ro._inputs import Profiles
from nuabel.ro._phases import profile
from nuabel.ro._physics.body import EARTH, Body
from nuabel.ro._settings import check_body
from nuabel.ro._variables import INPUTS, KIND, PHASES, level_count


def bending_angles(
    phases: xr.Dataset | Mapping[str, ArrayLike], *, body: Body = EARTH
) -> xr.Dataset:
    """Bending angles from a receiver's excess phases, ready for `retrieve`.

    Parameters
    ----------
    phases : Dataset or dict of arrays
        What `read` returns for phases, or your own data under the same names: ``sample_time``,
        ``excess_phase_l1``, and ``receiver_x`` to ``transmitter_z`` from the body's centre.
        Optional are ``excess_phase_l2``, ``amplitude_l1`` (which wave optics needs),
        ``amplitude_l2``, ``frequency_l1``, ``frequency_l2``, ``inertial_frame`` with ``time``, and
        ``curvature_center_x`` to ``_z`` with ``radius_of_curvature``. Units are SI, unless a
        ``units`` attribute names others. Profiles that already have angles are passed on.
    body : Body
        The planet. Only on Earth are crossing rays sorted out by wave optics.

    Returns
    -------
    Dataset
        On (``occultation``, ``level``), from the bottom up: ``impact_parameter``, the corrected
        ``bending_angle``, ``bending_angle_l1`` and ``bending_angle_l2``, each with its ``_std``;
        the errors' ``bending_angle_correlation_length``; the place; and ``status``.

    Raises
    ------
    ValueError
        If no profile gives angles. In a batch, a bad profile is NaN and flagged ``failed``, with
        the reason in ``message``.
    """
    body, source = check_body(body), Profiles(phases, "excess_phase_l1", INPUTS | PHASES)
    with single_threaded():
        records = [profile.angles(record, body) for record in source.records]
    attrs = provenance.attributes(KIND, "Radio-occultation profiles", "nuabel.ro.bending_angles")
    attrs |= {name: value for name, value in source.attrs.items() if name == "skipped"}
    return source.result(records, attrs, ("level", level_count(records)))
