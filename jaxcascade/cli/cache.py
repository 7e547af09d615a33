"""The compilation cache that makes a second command quick."""

import sys

from jaxcascade.files import cache_folder


def enable_cache() -> None:
    """Keep compiled programs in JAXCASCADE_CACHE, or the user's cache folder. An empty value keeps none."""
    import jax

    from jaxcascade._backend.programs import ProgramStore
    from jaxcascade._backend.runtime import Compiled

    try:
        folder = cache_folder()
    except OSError as error:
        print(f"Note: no compilation cache ({error}). Set JAXCASCADE_CACHE to a folder.", file=sys.stderr)
        return
    if folder is None:
        return
    Compiled.store = ProgramStore(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
