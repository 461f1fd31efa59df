"""The versions that the package and its images allow."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def requirements(extras):
    lines = [*PROJECT["dependencies"], *(line for extra in extras for line in EXTRAS[extra])]
    return [each for each in map(Requirement, lines) if each.name != "wordweave"]


def test_every_dependency_has_a_lower_bound():
    assert [str(each) for each in requirements(EXTRAS) if ">=" not in str(each.specifier)] == []


def test_the_images_pins_meet_the_requirements():
    """After a change of either, run docker/pin.sh."""
    pins = re.findall(r"^(\S+)==(\S+)", (ROOT / "docker/constraints.txt").read_text(), re.MULTILINE)
    for each in requirements(["gcp", "aws"]):
        versions = [version for name, version in pins if name == canonicalize_name(each.name)]
        assert versions and all(map(each.specifier.contains, versions)), each
    beam = re.search("ARG BEAM_VERSION=(.+)", (ROOT / "docker/Dockerfile").read_text())[1]
    assert ("apache-beam", beam) in pins
