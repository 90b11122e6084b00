import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

SOURCES = Path(__file__).with_name("programs")


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compiles one of programs/, or skips the test where the host cannot."""

    @cache
    def compiler_for(suffix):
        name = "gcc" if suffix == ".c" else "gfortran"
        folder = tmp_path_factory.mktemp("probe")
        (folder / f"empty{suffix}").write_text("int main(){}" if suffix == ".c" else "end\n")
        command = [name, "-m32", "-static", f"empty{suffix}"]
        if (
            not shutil.which(name)
            or subprocess.run(command, cwd=folder, capture_output=True).returncode
        ):
            pytest.skip(f"{name} -m32 -static does not work here (Debian: {name}-multilib)")
        return name

    @cache
    def build(source, options="-static"):
        path = SOURCES / source
        program = tmp_path_factory.mktemp("built") / path.stem
        command = [compiler_for(path.suffix), "-m32", "-O1", *options.split(), path, "-lm"]
        subprocess.run([*command, "-o", program], check=True)
        return program

    return build
