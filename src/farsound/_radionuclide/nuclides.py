"""Which nuclides are man-made, and how fast they decay."""

import math
import re

# Fission and activation products, with the half-lives of ICRP Publication 107.
# fmt: off
HALF_LIVES_DAYS: dict[str, float] = {
    "Ag-106m": 8.28, "Ag-108m": 152670, "Ag-110m": 249.76, "Ag-111": 7.45, "Am-241": 157860,
    "Ar-37": 35.04, "Ar-41": 0.076118, "As-74": 17.77, "As-76": 1.0778, "Au-196": 6.183,
    "Au-198": 2.6952, "Ba-133": 3842.3, "Ba-140": 12.752, "Cd-115": 2.2275, "Cd-115m": 44.6,
    "Ce-141": 32.508, "Ce-143": 1.3766, "Ce-144": 284.91, "Co-57": 271.74, "Co-58": 70.86,
    "Co-60": 1925.3, "Cr-51": 27.703, "Cs-132": 6.479, "Cs-134": 754.15, "Cs-136": 13.16,
    "Cs-137": 11018, "Eu-152": 4944.3, "Eu-152m": 0.38798, "Eu-155": 1739, "Eu-156": 15.19,
    "Eu-157": 0.6325, "Fe-59": 44.495, "Ga-72": 0.5875, "H-3": 4499.8, "I-130": 0.515,
    "I-131": 8.0207, "I-132": 0.095625, "I-133": 0.86667, "I-135": 0.27375, "Ir-190": 11.78,
    "Ir-192": 73.827, "K-42": 0.515, "Kr-85": 3928.5, "Kr-85m": 0.18667, "Kr-88": 0.11833,
    "La-140": 1.6781, "Mn-54": 312.12, "Mo-99": 2.7475, "Na-24": 0.62329, "Nb-95": 34.991,
    "Nd-147": 10.98, "Np-239": 2.3565, "Pb-203": 2.1614, "Pd-112": 0.87625, "Pm-149": 2.2117,
    "Pm-151": 1.1833, "Pu-239": 8806000, "Rb-84": 32.77, "Rb-86": 18.642, "Rh-102": 207,
    "Rh-105": 1.4733, "Ru-103": 39.26, "Ru-106": 373.59, "Sb-120m": 5.76, "Sb-122": 2.7238,
    "Sb-124": 60.2, "Sb-125": 1007.5, "Sb-126": 12.35, "Sb-127": 3.85, "Sb-128": 0.37542,
    "Sc-46": 83.79, "Sc-47": 3.3492, "Se-75": 119.78, "Sm-153": 1.9375, "Sm-156": 0.39167,
    "Sn-125": 9.64, "Sr-89": 50.53, "Sr-90": 10515, "Sr-91": 0.40125, "Tc-99m": 0.25062,
    "Te-129m": 33.6, "Te-131m": 1.25, "Te-132": 3.204, "Tm-168": 93.1, "U-237": 6.75,
    "W-187": 0.98833, "Xe-131m": 11.84, "Xe-133": 5.243, "Xe-133m": 2.19, "Xe-135": 0.38083,
    "Y-88": 106.65, "Y-91": 58.51, "Y-93": 0.42417, "Zn-65": 244.06, "Zn-69m": 0.57333,
    "Zr-89": 3.2671, "Zr-95": 64.032, "Zr-97": 0.69767,
}
# fmt: on
# Cosmogenic and primordial nuclides, and the decay chains of uranium and thorium.
_NATURAL = {
    *("Be-7", "Be-10", "C-14", "Na-22", "P-32", "P-33", "S-35", "K-40", "Tl-208", "Pb-210"),
    *("Pb-211", "Pb-212", "Pb-214", "Bi-210", "Bi-211", "Bi-212", "Bi-214", "Po-210", "Po-218"),
    *("Rn-219", "Rn-220", "Rn-222", "Ra-223", "Ra-224", "Ra-226", "Ra-228", "Ac-228", "Th-227"),
    *("Th-228", "Th-230", "Th-232", "Th-234", "Pa-234m", "U-234", "U-235", "U-238"),
}
_ELEMENTS = {
    "xenon": "Xe",
    "caesium": "Cs",
    "cesium": "Cs",
    "iodine": "I",
    "barium": "Ba",
    "lanthanum": "La",
    "argon": "Ar",
    "krypton": "Kr",
    "beryllium": "Be",
    "lead": "Pb",
}
_SPELLINGS = (
    re.compile(r"(?P<element>[a-z]+)(?P<mass>\d{1,3})(?P<state>m?)"),
    # 99Mo is molybdenum and 99mTc an isomer, so an isomer's mark is the second choice.
    re.compile(r"(?P<mass>\d{1,3})(?P<state>)(?P<element>m[gno]|[a-ln-z][a-z]?)"),
    re.compile(r"(?P<mass>\d{1,3})(?P<state>m)(?P<element>[a-z]{1,2})"),
)


def standard_name(text: str) -> str:
    """Xe-133m for XE133M, 133mXe or xenon-133m. Empty if the text names no nuclide."""
    bare = re.sub(r"[\W_]", "", text.lower())
    for spelling in _SPELLINGS:
        if parts := spelling.fullmatch(bare):
            element = _ELEMENTS.get(parts["element"], parts["element"].capitalize())
            return f"{element}-{parts['mass']}{parts['state']}" if len(element) <= 2 else ""
    return ""


def is_anthropogenic(nuclide: str) -> bool:
    return nuclide not in _NATURAL


def decay_per_s(nuclide: str) -> float:
    """The decay constant; zero where the half-life is not known."""
    return math.log(2) / (86400 * HALF_LIVES_DAYS.get(nuclide, math.inf))
