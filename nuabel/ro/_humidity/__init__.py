"""Temperature, pressure and humidity from a dry retrieval and a background.

`sources` finds a profile's background, in `profiles` or a `reanalysis`, as a `Sounding`. `prior`
completes it, and `estimate` fits the model of `air` to the dry temperature. `record` does all that
for one occultation, for `public` and for the command line, which reads a `file`.
"""

from nuabel.ro._humidity.file import Background
from nuabel.ro._humidity.public import humidity
from nuabel.ro._humidity.record import add

__all__ = ["Background", "add", "humidity"]
