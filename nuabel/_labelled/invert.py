"""The public inversion."""

from collections.abc import Hashable
from typing import Literal

import xarray as xr
from numpy.typing import ArrayLike

from nuabel._labelled import beam, measuring, options, result
from nuabel._labelled.inputs import label
from nuabel._labelled.job import Job
from nuabel._samples import noise
from nuabel._samples.choice.model import Free
from nuabel._samples.fitting.group import modes_for
from nuabel._samples.geometry import Cylinder, Named, resolve
from nuabel._samples.geometry.base import ZERO, Default
from nuabel._samples.settings import Settings, Side
from nuabel._samples.survey.mirror import NoAxisError
from nuabel._spectral.cutoff import Cutoff, check_cutoff

DEFAULT_GEOMETRY = Cylinder()


class Open(Cylinder):
    """A cylinder whose centre may be given, and which `auto` may still replace. For the command."""


class SharedByDefault(str):
    """The "shared" centre that the command gives an image, and which `auto` may still tilt."""


def invert(
    data: ArrayLike,
    coord: str | ArrayLike,
    *,
    sigma: ArrayLike | Literal["poisson"] | None = None,
    geometry: Named = DEFAULT_GEOMETRY,
    at: ArrayLike | None = None,
    cutoff: Cutoff = "discrepancy",
    background: ArrayLike | Literal["fit"] = ZERO,
    nonnegative: bool = False,
    side: Side = "both",
    width: ArrayLike | None = None,
    correlation_length: float | None = None,
    covariance: ArrayLike | None = None,
    robust: bool = options.UNSAID,
    dim: Hashable | None = None,
    store_covariance: bool | None = None,
    adaptive: bool = True,
    saturation: float | None = None,
    auto: bool = False,
    measured: Literal["projection", "deflection", "transmission"] = "projection",
    blur: ArrayLike | None = None,
    smooth_along: Hashable | None = None,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
) -> xr.Dataset:
    """Invert the Abel transform from samples at any positions.

    Parameters
    ----------
    data : DataArray or array_like
        The line-of-sight measurements. In a plain array the samples lie along the last axis. Other
        dimensions are a batch of profiles. Samples may be unsorted, repeated, on both sides of the
        axis, NaN or masked. A dask-backed DataArray gives a lazy result.
    coord : str or array_like
        The positions of the samples, or the name of the coordinate that holds them. They may
        differ from profile to profile.
    sigma : float, array_like or "poisson", optional
        The standard deviation of the noise. ``"poisson"`` takes the data to be counts. By default
        it is estimated for each profile: one value, unless it grows with the signal.
    geometry : Cylinder, Unbounded or Interval
        The equation that relates the profile to the data.
    at : array_like, optional
        The radii (positions, for `Interval`) at which to give the profile. By default, those of
        the samples; an even grid if the profiles of a batch have many different ones.
    cutoff : "discrepancy", Morozov or int
        The highest mode to keep. ``"discrepancy"`` keeps the fewest modes whose χ² is within 2 of
        the χ² with all modes.
    background : float, array_like or "fit"
        A known baseline, one for all profiles or one for each. ``"fit"`` fits a constant, and a
        tilt as well where the samples lie on both sides of the axis.
    nonnegative : bool
        Fit under the constraint that the profile is nowhere negative.
    side : "both", "left" or "right"
        Use only the samples below (left) or above (right) the centre.
    width : float or array_like, optional
        The full width of each channel, over which it averages the projection.
    correlation_length : float, optional
        The noise at two samples has the correlation exp(−distance / correlation_length). By
        default any correlation is measured from the samples, used and flagged. 0 skips that.
    covariance : array_like, optional
        The covariance matrix of the noise, in place of `sigma` and `correlation_length`.
    robust : bool
        Leave out samples more than 4.5 standard deviations from the fit, such as hot pixels. `auto`
        leaves out a few where the data call for it, unless this is given as False.
    dim : str, optional
        The dimension along which the samples lie, when `coord` has several. By default, its only
        dimension without an index, or else its last.
    store_covariance : bool, optional
        Whether the result holds a factor of each profile's covariance: 32 kB for a smooth profile
        of a batch, and some 400 kB for a sharp one. By default it does for up to 32 profiles in
        memory. Without it, the accessor's methods fit the profiles again.
    adaptive : bool
        Where the data show edges, shells or narrow rings, also try a prior that adapts along the
        radius. False keeps to priors that are alike everywhere: faster for images, but with larger
        errors, which the error bars understate at sharp features.
    saturation : float, optional
        Samples at or above this level are clipped, and are left out. By default a clipped plateau
        is looked for; ``inf`` skips that.
    auto : bool
        Choose whichever of the geometry (`Cylinder` or `Unbounded`), centre, tilt, radius, inner
        radius, baseline and outliers were not given, keeping the default unless the samples
        clearly call for another. The attribute ``auto_choices`` says what and why.
    measured : "projection", "deflection" or "transmission"
        Deflections are the projection's slope dF/dy, as schlieren, moiré and wavefront sensors
        give it. They are odd about the axis, and have the profile's units. Transmitted counts
        are dark + (flat − dark) exp(−F), and give an attenuation coefficient. `sigma` and
        `saturation` are then of the counts; `background`, ``fit`` and ``residual`` are of F.
    blur : float or array_like, optional
        The detector's line-spread function: the standard deviation of a Gaussian, in the units of
        the positions, or a sampled kernel. A plain kernel has the samples' spacing and is centred
        on its middle; a DataArray's coordinate gives its offsets.
    smooth_along : str, optional
        A dimension of the batch, such as height, time or wavelength, along which neighbouring
        profiles share information. How much is chosen from the data. A plain array's batch
        dimensions are ``dim_0``, ``dim_1`` and so on.
    flat, dark : float or array_like, optional
        For transmission, the raw counts with no object and with no beam: a number, a row or a
        frame. Several exposures, along a further dimension, are averaged. With no flat, the open
        beam is fitted.

    Returns
    -------
    Dataset
        ``profile`` and ``profile_std``, with the fit, its diagnostics and ``status``. Its
        ``.nuabel`` accessor gives covariances, draws, integrals and plots.

    Raises
    ------
    ValueError
        If an argument is wrong, or no profile can be inverted. In a batch, a bad profile is NaN
        and flagged ``failed``, and the rest go on.

    Warns
    -----
    InversionWarning
        If any ``status`` is not 0.

    Notes
    -----
    With x = sin²(t/2), the transform takes the Legendre polynomial P̄ₙ(x) to a multiple of
    sin((n+½)t). A type-1 NUFFT of the weighted data at the samples' own t gives the sums that a fit
    of this radial Legendre series needs. The fit is stabilised by priors chosen by marginal
    likelihood, and cut off by discrepancy. ``profile_std`` is the posterior standard deviation
    together with what the cutoff dropped.

    Examples
    --------
    >>> import numpy as np, nuabel
    >>> rng = np.random.default_rng(0)
    >>> y = rng.uniform(-1, 1, 200)
    >>> data = 0.25 * np.sqrt(np.pi) * np.exp(-16 * y**2) + rng.normal(0, 0.002, 200)
    >>> result = nuabel.invert(data, y, sigma=0.002, at=[0.0, 0.25])
    >>> result.profile.values.round(1)  # exp(-16 r²)
    array([1. , 0.4])
    """
    mapping, cutoff = resolve(geometry), check_cutoff(cutoff)
    transmitted = beam.is_transmitted(measured, flat, dark, blur)
    reserved = result.reserved(mapping) | set(beam.NAMES * transmitted)
    labelled = label(data, coord, dim, "data", reserved)
    if transmitted and flat is None and isinstance(background, Default):
        background = "fit"
    elif transmitted and flat is None and not isinstance(background, str):
        raise ValueError("a known background needs a flat; with none, the open beam is fitted")
    stated = options.noise(labelled, sigma, correlation_length, covariance)
    source = "given" if transmitted else stated.source  # the depths come with their noise
    measurement = measuring.choose(measured, blur, width is not None, mapping, labelled)
    tame, odd = options.switch(robust, "robust"), measurement.derivative == 1
    settings = Settings(
        geometry=mapping,
        measurement=measurement,
        modes=modes_for(labelled.values.shape[-1], cutoff),
        noise=noise.choose(source, tame, stated.length, stated.correlation, odd),
        sigma_source=stated.source,
        scale_free=transmitted and stated.source == "estimated",
        transmitted=transmitted,
        correlation_length=stated.length,
        cutoff=cutoff,
        fit_background=options.word(background, "background", "fit", "a number"),
        nonnegative=options.switch(nonnegative, "nonnegative"),
        adaptive=options.switch(adaptive, "adaptive"),
        saturation=options.check_level(saturation, labelled),
        auto=options.switch(auto, "auto"),
        find_outliers=bool(auto) and robust is options.UNSAID,
        side=options.check_side(side, mapping),
    )
    options.check_together(labelled, settings)
    places = None if at is None else options.check_places(at, mapping, labelled.position_units)
    job = Job.start(labelled, settings, background, stated.sigma, width, flat, dark)
    if settings.auto:
        free = Free(0)
        if isinstance(mapping.origin, Default):
            free |= Free.CENTER
        if isinstance(background, Default):
            free |= Free.BASELINE
        if geometry is DEFAULT_GEOMETRY or isinstance(geometry, Open):
            free |= Free.EDGE
        may_tilt = Free.CENTER in free or isinstance(mapping.origin, SharedByDefault)
        try:
            chosen = job.chosen(free, may_tilt, places, smooth_along)
            return chosen.centered(smooth_along).run(places, store_covariance, smooth_along)
        except NoAxisError:
            if Free.CENTER not in free:
                raise
        # The survey saw an axis that no fit bears out. Nobody asked for one, so that is a flag.
        job = job.without_axis().chosen(free & ~Free.CENTER, False, places, smooth_along)
    return job.centered(smooth_along).run(places, store_covariance, smooth_along)
