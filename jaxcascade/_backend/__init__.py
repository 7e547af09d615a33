"""How the arrays get computed: compilation, its cache, threads and the native core. It knows no model."""
