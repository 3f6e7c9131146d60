"""The promises of the package as a whole: its public surface, its layers and its extras."""

import ast
import inspect
import re
import subprocess
import sys

import pytest
import xarray as xr
from cases import DATA, ROOT
from ro_files import bufr

import nuabel

# Programs rely on these. A later release may add to them, but not change or remove any.
SIGNATURES = {
    "nuabel.invert": "(data, coord, *, sigma=None, geometry=Cylinder(radius=None, center=0.0, "
    "inner=0.0), at=None, cutoff='discrepancy', background=0.0, nonnegative=False, side='both', "
    "width=None, correlation_length=None, covariance=None, robust=False, dim=None, "
    "store_covariance=None, adaptive=True, saturation=None, auto=False, measured='projection', "
    "blur=None, smooth_along=None, flat=None, dark=None)",
    "nuabel.forward": "(profile, coord, *, geometry=Cylinder(radius=None, center=0.0, inner=0.0), "
    "at=None, dim=None, measured='projection', blur=None, flat=None, dark=None)",
    "nuabel.impact_parameter": "(start, end, *, axis=(0.0, 0.0))",
    "nuabel.read": "(path, *, coord=None, data=None, sigma=None, width=None, layout=None, "
    "decimal=None, encoding=None, group=None, channel=None, sheet=None, frames=None)",
    "nuabel.Cylinder": "(radius=None, center=0.0, inner=0.0)",
    "nuabel.Interval": "(start=0.0, stop=None)",
    "nuabel.Unbounded": "(scale=None, center=0.0)",
    "nuabel.Morozov": "(tau=1.1)",
    "nuabel.pairs.Pair": "(profile, data, geometry)",
    "nuabel.pairs.gaussian": "(width)",
    "nuabel.pairs.power": "(exponent)",
    "nuabel.vmi.invert": "(image, *, center='auto', orders=(0, 2), sigma=None, at=None, "
    "radius=None, calibration=None, photon_energy=None, angle=None, circularize=None, "
    "background=None, blur=None, auto=False)",
    "nuabel.vmi.invert_events": "(x, y, *, center='auto', orders=(0, 2), at=None, radius=None, "
    "calibration=None, photon_energy=None, angle=None, circularize=None, background=None, "
    "blur=None, auto=False, weights=None, detector=None, sky=False)",
    "result.ring": "(start, stop)",
    "result.rings": "()",
    "nuabel.ro.read": "(paths, *, raw=False, phases=False)",
    "nuabel.ro.retrieve": "(profiles, *, body=EARTH, correlation_length=None, cutoff=None, "
    "background=None, background_error=0.2, tail_error=None, top_temperature=None, "
    "top_temperature_std=10.0, uncertainties=True, altitude=None, gradient_error=0.06)",
    "nuabel.ro.bending_angles": "(phases, *, body=EARTH)",
    "nuabel.ro.humidity": "(result, background)",
    "nuabel.ro.forward": "(profiles, *, body=EARTH, at=None)",
    "nuabel.ro.Body": "(*, name, radius, flattening, equatorial_gravity, polar_gravity, "
    "standard_gravity, refractivity_constant, gas_constant, scale_height)",
    "array.invert": "(coord, **options)",
    "array.forward": "(coord, **options)",
    "result.profile": "(at)",
    "result.covariance": "(at=None)",
    "result.draws": "(count, *, at=None, seed=None)",
    "result.integral": "(measure='line', *, start=None, stop=None, along=None)",
    "result.noise_bound": "()",
    "result.plot": "(**selection)",
}
CONSTANTS = {
    *("nuabel.InversionWarning", "nuabel.pairs", "nuabel.ro", "nuabel.vmi"),
    *("nuabel.pairs.PAPER", "nuabel.pairs.CYLINDER"),
    *("nuabel.ro.EARTH", "nuabel.ro.MARS", "nuabel.ro.VENUS"),
}
OWNERS = {
    "nuabel": nuabel,
    "nuabel.pairs": nuabel.pairs,
    "nuabel.ro": nuabel.ro,
    "nuabel.vmi": nuabel.vmi,
    "array": xr.DataArray().nuabel,
    "result": xr.Dataset().nuabel,
}


def test_nothing_else_is_public():
    public = {
        f"{prefix}.{name}"
        for prefix, owner in OWNERS.items()
        for name in (*dir(owner), *vars(owner))
        if not name.startswith("_")
    }
    assert public == SIGNATURES.keys() | CONSTANTS
    paths = (path.relative_to(ROOT / "nuabel") for path in (ROOT / "nuabel").rglob("*.py"))
    assert [str(p) for p in paths if not any(part.startswith("_") for part in p.parts)] == [
        "pairs.py"
    ]


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_are_pinned(name):
    prefix, _, attribute = name.rpartition(".")
    parameters = inspect.signature(getattr(OWNERS[prefix], attribute)).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert str(bare).replace(repr(nuabel.ro.EARTH), "EARTH") == SIGNATURES[name]


@pytest.mark.parametrize(
    ("make", "meanings"),
    [
        (
            lambda: nuabel.invert([3, 2, 0], [0, 1, 2], sigma=1),
            "poor_fit mode_limit nonzero_edge asymmetric correlated_noise uncertain_background "
            "center_not_found no_signal failed off_center saturated doubtful_outlier negative "
            "distorted cut_off opaque",
        ),
        (
            lambda: nuabel.ro.retrieve(nuabel.ro.read(DATA / "atmPrf_synthetic.nc")),
            "center_flagged super_refraction poor_top folded data_gap assumed_geometry tec_jump "
            "negative_density failed wild_angles navigation_bits single_frequency "
            "background_misfit rays_only",
        ),
    ],
)
def test_flags_keep_their_bits(make, meanings):
    status, names = make().status, meanings.split()
    bits = {name: 1 << place for place, name in enumerate(names)} | {"failed": 256}
    assert dict(zip(status.flag_meanings.split(), status.flag_masks, strict=True)) == bits


# A module may import only from its own layer and those after it.
LAYERS = [
    *("__main__", "_cli", "", "_accessors", "_plot", "vmi"),
    *(
        "ro",
        "ro._archive",
        "ro._phases",
        "ro._humidity",
        "ro._draws",
        "ro._forward",
        "ro._retrieve",
        "ro._read",
        "ro._settings",
        "ro._inputs",
        "ro._dataset",
        "ro._readers",
    ),
    *("ro._variables", "ro._units", "ro._physics", "_files", "pairs", "_labelled", "_format1"),
    *("_samples", "_spectral"),
    "_support",
]


def layer(module):
    inner = module.removeprefix("nuabel").removeprefix(".") + "."
    return LAYERS.index(max((n for n in LAYERS if inner.startswith(n + ".")), key=len))


def imports():
    for path in (ROOT / "nuabel").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def test_imports_point_one_way():
    own = [(module, target) for module, target in imports() if target.startswith("nuabel.")]
    assert len(own) > 100
    assert [(module, target) for module, target in own if layer(target) < layer(module)] == []


def test_the_numerics_know_no_xarray_and_one_module_knows_finufft():
    def importers(package):
        return {module for module, target in imports() if target.split(".")[0] == package}

    assert importers("finufft") == {"nuabel._spectral.nufft"}
    numerics = ("nuabel._spectral", "nuabel._samples", "nuabel._support", "nuabel.ro._physics")
    numerics += ("nuabel.vmi._rings",)
    assert not [module for module in importers("xarray") if module.startswith(numerics)]


def test_importing_registers_the_accessor_and_installs_no_finder():
    program = (
        "import sys, nuabel; ours = 'nuabel' in repr(sys.meta_path); import xarray; "
        "print(xarray.DataArray().nuabel.invert.__name__, ours)"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == ["invert", "False"]


def test_importing_leaves_scipys_filters_until_they_are_needed():
    program = "import sys, nuabel; print('scipy.ndimage' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == ["False"]


def test_a_type_checker_sees_misspelt_names(monkeypatch):
    api = pytest.importorskip("mypy.api", reason="mypy is in the dev extra")
    monkeypatch.chdir(ROOT)
    program = "import nuabel\nnuabel.invert\nnuabel.invret\nnuabel.ro.raed"
    flags = ["--config-file=", "--follow-imports=silent", "--no-site-packages"]
    report = api.run([*flags, "-c", program])[0]
    assert re.findall(r'has no attribute "(\w+)"', report) == ["invret", "raed"]


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("matplotlib.figure", "plot", ["invert", DATA / "chords.csv", "--plot", "a.png"]),
        ("PIL.Image", "images", ["invert", "png"]),
        ("tifffile", "images", ["invert", "tiff"]),
        ("eccodes", "bufr", ["ro", "bufr"]),
        ("pymsis", "msis", ["ro", "bufr", "--background", "msis"]),
        ("distributed", "dask", ["ro", "bufr", "--workers", "2"]),
    ],
)
def test_a_missing_extra_is_named(module, extra, arguments, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "png").write_bytes(b"\x89PNG" + bytes(40))
    (tmp_path / "tiff").write_bytes(b"II*\x00")
    bufr(tmp_path / "bufr")
    monkeypatch.setitem(sys.modules, module, None)
    code, _, err = command(*arguments)
    assert code == 2
    assert f"nuabel[{extra}]" in err
