"""Build step that ships the presets of conf/ inside the package. The metadata is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithPresets(build_py):
    def run(self) -> None:
        super().run()
        target = Path(self.build_lib, "lobhawkes", "conf")
        self.mkpath(str(target))
        for preset in Path("conf").glob("*.toml"):
            self.copy_file(str(preset), str(target / preset.name))


setup(cmdclass={"build_py": BuildWithPresets})
