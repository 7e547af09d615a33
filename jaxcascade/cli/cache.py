"""The compilation cache that makes a second command quick."""

import os
import sys
from pathlib import Path


def enable_cache() -> None:
    """Keep compiled programs in JAXCASCADE_CACHE, or the user's cache folder. An empty value keeps none."""
    import jax

    from jaxcascade.estimation.programs import ProgramStore
    from jaxcascade.estimation.runtime import Compiled

    chosen = os.environ.get("JAXCASCADE_CACHE")
    if chosen == "":
        return
    try:
        folder = Path(chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxcascade")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, because its files are run as code
    except (OSError, RuntimeError) as error:
        print(f"Note: no compilation cache ({error}). Set JAXCASCADE_CACHE to a folder.", file=sys.stderr)
        return
    Compiled.store = ProgramStore(folder)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
