"""The compilation cache that makes a second command quick."""

import contextlib
import sys

from jaxcascade.files import cache_folder

cache_scope = contextlib.ExitStack()  # a command runs inside it, and so leaves the process's settings as they were


def enable_cache() -> None:
    """Keep compiled programs in JAXCASCADE_CACHE, or the user's cache folder. An empty value keeps none."""
    from jaxcascade._backend import disk_cache

    try:
        folder = cache_folder()
    except OSError as error:
        print(f"Note: no compilation cache ({error}). Set JAXCASCADE_CACHE to a folder.", file=sys.stderr)
    else:
        if folder:
            cache_scope.enter_context(disk_cache.enable_cache(folder))
