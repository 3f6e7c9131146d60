"""The numerics of sources that are a series in the polar angle. NumPy in and out.

A source fₙ(r) cosⁿθ projects to a function of the distance ρ from the centre, times cosⁿφ. So each
pixel or hit is one irregular sample in ρ, and type-1 NUFFTs reduce them all to `shells.Shells`.
"""
