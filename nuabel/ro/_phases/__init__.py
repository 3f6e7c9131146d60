"""From a receiver's excess phases to bending angles. Start at `profile.py`.

`orbits` reduces the satellites to two radii and the angle between them. `signal` makes each
frequency's phase continuous and even in time. `rays` inverts it by geometric optics, and `waves` by
the canonical transform where rays cross. `plasma` takes out the ionosphere.
"""

from nuabel.ro._phases.public import bending_angles

__all__ = ["bending_angles"]
