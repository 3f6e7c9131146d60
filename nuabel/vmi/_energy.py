"""The energy axes of a velocity map."""

import re
from typing import Any, NamedTuple

from nuabel._labelled import units
from nuabel._labelled.inputs import unwrapped
from nuabel.vmi._options import positive

_PER_AREA = re.compile(r"/\(?([^\W\d]+)\)?(?:\^|\*\*)?2\b|(?:^|[ *])([^\W\d]+)\^?-2\b")


class Energy(NamedTuple):
    calibration: float  # per square of the grid's unit
    units: str | None
    photon: float | None


def check(calibration: Any, photon_energy: Any, length: str | None) -> Energy | None:
    if calibration is None:
        if photon_energy is not None:
            raise ValueError("photon_energy needs a calibration, which gives the electrons' energy")
        return None
    stated = units.text(unwrapped(calibration)[1])
    unit, wanted = stated, None
    if stated and (found := _PER_AREA.search(stated)):
        unit, own = _PER_AREA.sub("", stated).strip(), found[1] or found[2]
        if length is None and not own.lower().startswith(("pix", "px")):
            raise ValueError(
                f"calibration is in {stated}, but the positions have no units; give them units, or "
                "give the calibration as a plain number"
            )
        wanted = f"{unit}/{length}^2" if length not in (None, own) else None
    factor = positive(calibration, "calibration", wanted)
    assert factor is not None
    return Energy(factor, unit or None, positive(photon_energy, "photon_energy", unit))
