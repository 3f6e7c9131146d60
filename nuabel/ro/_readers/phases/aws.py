"""The calibratedPhase files of the AWS open data set, and their level-1b form in version 2.0."""

from nuabel.ro._physics.levels import Record
from nuabel.ro._readers import aws, record
from nuabel.ro._readers.netcdf import File
from nuabel.ro._readers.phases import samples

_NAMES = {
    "1.1": ("excessPhase", "carrierFrequency", "startTime", "positionLEO", "positionGNSS"),
    "2.0": (
        "excess_phase",
        "carrier_frequency",
        "start_time",
        "receiver_orbit",
        "transmitter_orbit",
    ),
}
_FILLS = (-999.0,)  # UCAR's, which is copied where its files do not declare it


def recognises(file: File) -> bool:
    return any(names[0] in file and names[1] in file for names in _NAMES.values())


def has_angles(file: File) -> bool:
    return aws.recognises(file)


def read(file: File) -> tuple[list[Record], list[str]]:
    version = "1.1" if "excessPhase" in file else "2.0"
    phase, frequency, start, *orbits = _NAMES[version]
    times = file.required("time")
    phases = samples.rows(samples.lengths(file, phase, _FILLS), len(times), phase)
    snrs = samples.rows(file.required("snr"), len(times), "snr")
    # AWS copies the phase of the oscillator from EUMETSAT's files.
    modelled = (file.text("processing_center") or file.text("institution")).lower() == "eumetsat"
    profile = {
        "file_format": f"AWS {version}",
        "occultation_id": file.text("GranuleID"),
        "time": record.utc(record.after("1980-01-06", float(file.required(start).ravel()[0]))),
        **{
            name: int(file.number(f"wmo_{name}"))
            for name in ("satellite_identifier", "satellite_sub_identifier")
            if file.number(f"wmo_{name}") > 0  # 0 stands for none
        },
        "sample_time": times,
        **samples.signals(file.required(frequency), list(phases), list(snrs)),
        "inertial_frame": 0,
        "center_flagged": int(modelled),
        "center_message": samples.OSCILLATOR * modelled,
    }
    for end, name in zip(samples.ENDS, orbits, strict=True):
        profile |= samples.vector(end, samples.rows(samples.lengths(file, name), len(times), name))
    return [samples.tidy(profile)], []
