"""The browser in which reports are tested. Run as a script, it installs Debian's Chromium if there is none."""

import os
import platform
import shutil
import subprocess
import sys

ABSENT = "There is no Chromium or Chrome. Install one, such as with `sudo apt-get install chromium`."

_NAMES = (
    *("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
)


def find():
    return next(filter(None, map(shutil.which, _NAMES)), None)


def can_install():
    """Only as root on Debian: this asks for no password, and Ubuntu's package is a stub for a snap."""
    try:
        return platform.freedesktop_os_release()["ID"] == "debian" and os.geteuid() == 0
    except OSError:
        return False


def provide(find, packages, purpose, absent):
    """Install Debian's packages unless `find` succeeds. A failure stops nothing: the other tests do without."""
    if not find() and can_install():
        print(f"Installing {purpose}.", file=sys.stderr)
        environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        for command in (["update"], ["install", "--yes", "--no-install-recommends", *packages]):
            subprocess.run(["apt-get", "-qq", *command], env=environment, stdout=subprocess.DEVNULL, check=False)
    if not find():
        print(f"{absent} Until then, the tests that need one are skipped.", file=sys.stderr)


if __name__ == "__main__":
    provide(find, ["chromium", "fonts-liberation"], "Chromium, for the tests of the report", ABSENT)
