"""Copies the licences of the libraries in a published tool into its folder `licenses`.

Usage: notices.py TOOL_FOLDER PROJECT_ASSETS_JSON
"""

import json
import re
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree


def describe(package: Path) -> str:
    metadata = ElementTree.parse(next(package.glob("*.nuspec"))).getroot()
    fields = ["id", "version", "authors", "copyright", "license", "licenseUrl", "projectUrl"]
    return "".join(f"{name}: {text}\n" for name in fields if (text := metadata.findtext(f".//{{*}}{name}")))


def main(tool: Path, assets: Path) -> None:
    caches = [Path(folder) for folder in json.loads(assets.read_text(encoding="utf-8"))["packageFolders"]]
    libraries = json.loads((tool / "Aqmm.Cli.deps.json").read_text(encoding="utf-8"))["libraries"]
    folder = tool / "licenses"
    folder.mkdir()
    entries = []
    for library, about in sorted(libraries.items()):
        if about["type"] == "project":
            continue
        library = library.removeprefix("runtimepack.")
        package = next(cache / library.lower() for cache in caches if (cache / library.lower()).is_dir())
        entries.append(describe(package))
        for file in package.iterdir():
            if file.is_file() and re.search("licen[cs]e|notice", file.name, re.IGNORECASE):
                shutil.copyfile(file, folder / f"{library.partition('/')[0]}-{file.name}")
    (folder / "libraries.txt").write_text("\n".join(entries), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
