"""Packs the static binary as a wheel, which pip installs into a virtual environment's `bin`.

    wheel.py BINARY VERSION PROCESSOR FOLDER

Run it from the top of the checkout. The format is that of PEP 427.
"""

import base64
import hashlib
import stat
import sys
import zipfile
from pathlib import Path

METADATA = """\
Metadata-Version: 2.4
Name: buildspan
Version: {version}
Summary: Keeps any build within memory, and makes ninja and make builds finish sooner
License-Expression: GPL-3.0-only
License-File: LICENSE-APACHE
License-File: LICENSE-MIT
Description-Content-Type: text/markdown

"""
# A static binary needs no C library, so it suits the oldest tags that pip knows.
PLATFORMS = ["manylinux_2_17_{}", "manylinux2014_{}", "musllinux_1_1_{}"]


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def main(binary: str, version: str, processor: str, folder: str) -> None:
    stem, platforms = f"buildspan-{version}", [platform.format(processor) for platform in PLATFORMS]
    info, script = f"{stem}.dist-info", f"{stem}.data/scripts/buildspan"
    tags = "".join(f"Tag: py3-none-{platform}\n" for platform in platforms)
    files = {
        script: Path(binary).read_bytes(),
        f"{info}/METADATA": METADATA.format(version=version).encode() + Path("README.md").read_bytes(),
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nGenerator: buildspan\nRoot-Is-Purelib: false\n{tags}".encode(),
    }
    files |= {f"{info}/licenses/{name}": Path(name).read_bytes() for name in ["LICENSE-APACHE", "LICENSE-MIT"]}
    record = "".join(record_line(name, content) for name, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    with zipfile.ZipFile(Path(folder, f"{stem}-py3-none-{'.'.join(platforms)}.whl"), "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (stat.S_IFREG | (0o755 if name == script else 0o644)) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    main(*sys.argv[1:])
