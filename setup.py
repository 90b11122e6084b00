"""What pyproject.toml cannot say."""

import sysconfig

from setuptools import find_packages, setup

has_stable_abi = not sysconfig.get_config_var("Py_GIL_DISABLED")
setup(
    packages=[*find_packages(include=["emu87*"]), "emu87.samples"],
    package_dir={"emu87.samples": "programs"},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if has_stable_abi else {},
)
