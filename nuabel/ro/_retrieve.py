"""The public retrieval."""

from collections.abc import Mapping
from typing import Literal

import xarray as xr
from numpy.typing import ArrayLike

from nuabel._spectral.cutoff import Cutoff
from nuabel._spectral.threads import single_threaded
from nuabel.ro._dataset import altitude_axis
from nuabel.ro._inputs import Profiles
from nuabel.ro._physics import profile
from nuabel.ro._physics.body import EARTH, Body
from nuabel.ro._settings import attributes, check_options
from nuabel.ro._variables import INPUTS


def retrieve(
    profiles: xr.Dataset | Mapping[str, ArrayLike],
    *,
    body: Body = EARTH,
    correlation_length: float | None = None,
    cutoff: Cutoff | None = None,
    background: xr.DataArray | Literal["msis"] | None = None,
    background_error: float = 0.2,
    tail_error: float | None = None,
    top_temperature: float | None = None,
    top_temperature_std: float = 10.0,
    uncertainties: bool = True,
    altitude: ArrayLike | None = None,
    gradient_error: float = 0.06,
) -> xr.Dataset:
    """Retrieve the neutral atmosphere from bending angles, or the ionosphere from TEC.

    Parameters
    ----------
    profiles : Dataset or dict of arrays
        What `read` returns, or your own data under the same names: ``impact_parameter`` with
        ``bending_angle`` (or ``bending_angle_l1`` and ``bending_angle_l2``), ``latitude`` and
        ``radius_of_curvature``; or with ``tec``, ``latitude`` and ``orbit_radius``. Optional are
        ``bending_angle_std``, ``tec_std`` and ``geoid_undulation``. Units are SI, unless a
        ``units`` attribute names others, such as km, urad, degrees or TECU.
    body : Body
        The planet.
    correlation_length : float, optional
        Errors at two levels have the correlation exp(−distance / correlation_length), in m. By
        default 1/14 of the body's scale height (500 m on Earth) for bending angles, and 0 for TEC.
    cutoff : "discrepancy", Morozov or int, optional
        By default the series resolves the data fully, as suits a centre's filtered angles. For raw
        data, ``"discrepancy"`` keeps the fewest modes that fit within the errors.
    background : "msis" or DataArray, optional
        A climatology that takes over where the angles are noise, and continues them upwards.
        ``"msis"``, which needs the ``msis`` extra, is MSIS 2.1 at each profile's ``time``,
        ``latitude`` and ``longitude``, scaled to the data; use it on raw angles. A DataArray holds
        your own bending angles, along a coordinate named ``impact_parameter`` or ``impact_height``
        (above the radius of curvature). Those are blended by inverse variance, and not scaled.
    background_error : float
        The background's relative standard deviation; for ``"msis"``, before it is scaled.
    tail_error : float, optional
        The relative standard deviation of the tail's scale height, apart from noise: how unlike an
        exponential the atmosphere above the data may be. By default it is judged from how the scale
        height varies below the top.
    top_temperature : float, optional
        The temperature in K at the base of the tail. By default that of the tail's scale height.
    top_temperature_std : float
        The standard deviation of a given `top_temperature`.
    uncertainties : bool
        Whether to compute the ``_std`` variables, which take about 40% of a neutral profile's time.
    altitude : array_like, optional
        Give the result on this common grid of altitudes in m, not level for level.
    gradient_error : float
        The least error of electron densities from horizontal gradients, as a share of the densest
        layer above. What the profile shows under the ionosphere adds to it. 0 leaves both out.

    Returns
    -------
    Dataset
        The input's variables, with ``altitude``, ``geopotential_height``, ``refractivity``,
        ``dry_pressure``, ``dry_temperature``, ``tropopause_*``, ``cold_point_*`` and
        ``boundary_layer_altitude``, or ``electron_density``, ``nmf2``, ``hmf2`` and ``fof2``; each
        with its ``_std``; and ``status``. ``reference_*`` variables are carried along and play no
        part. ``result.nuabel.draws`` gives random profiles.

    Raises
    ------
    ValueError
        If an argument is wrong, or no profile can be retrieved. In a batch, a bad profile is NaN
        and flagged ``failed``, with the reason in ``message``.

    Examples
    --------
    >>> import numpy as np, nuabel
    >>> a = 6373e3 + np.linspace(0, 60e3, 600)
    >>> result = nuabel.ro.retrieve({
    ...     "impact_parameter": a, "bending_angle": 0.02 * np.exp(-(a - a[0]) / 7e3),
    ...     "radius_of_curvature": 6371e3, "latitude": 45.0})
    >>> round(float(result.refractivity[0]))
    264
    """
    options = check_options(
        body,
        correlation_length,
        cutoff,
        background,
        background_error,
        tail_error,
        top_temperature,
        top_temperature_std,
        uncertainties,
        altitude,
        gradient_error,
    )
    source = Profiles(profiles, "impact_parameter", INPUTS)
    with single_threaded():
        records = [profile.retrieve(record, options) for record in source.records]
    grid = options.altitude
    attrs = attributes(options) | {k: v for k, v in source.attrs.items() if k == "skipped"}
    result = source.result(records, attrs, None if grid is None else ("altitude", len(grid)))
    return result if grid is None else result.assign_coords(altitude=altitude_axis(grid))
