"""The prior that adapts along the radius: bumps at every scale, each with a variance of its own.

`passes.learn` takes `Atoms` and their `Equations`, and gives the posterior in any series.
"""
