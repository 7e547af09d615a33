"""A batch of chains that alternate a jump between modes with a step of BlackJAX's No-U-Turn sampler.

A chain's state is a mode and a standardised position in that mode's approximation. Its density is the posterior's,
times the mode's share of that position. The shares sum to one, so the positions follow the posterior exactly, whatever
the approximations are. A jump changes the mode and keeps the standardised position.
"""

import importlib
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxcascade._backend.runtime import Compiled
from jaxcascade.bayes.modes import Modes, is_possible
from jaxcascade.bayes.target import Target, log_posterior, tuning
from jaxcascade.errors import InputError
from jaxcascade.progress import Progress

_BLOCK = 25  # iterations in one call
_REFITS = (0.15, 0.4, 0.8)  # the shares of the warm-up after which the approximations are fitted to the draws
_FIRST_STEP = 0.25


class Settings(NamedTuple):
    """The options that `jaxcascade.sample` describes."""

    draws: int
    chains: int
    warmup: int
    seed: int
    acceptance: float


class Chains(NamedTuple):
    """The draws, as arrays that begin with chains × draws."""

    values: np.ndarray  # and a last axis for the parameters, the fixed ones included
    log_density: np.ndarray  # the log likelihood and the log priors
    mode: np.ndarray
    diverging: np.ndarray
    steps: np.ndarray  # of the integrator
    energy: np.ndarray


def optional(name: str, purpose: str) -> ModuleType:
    """Import a package of the extra `bayes`, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {name}, which cannot be imported: {error}. In the project's folder, run: "
            'pip install ".[bayes]"'
        ) from None


def run_chains(target: Target, modes: Modes, settings: Settings, progress: Progress) -> Chains:
    """Warm up and then sample, with the chains started in the modes by turns."""
    random = np.random.default_rng(settings.seed)
    mode = np.arange(settings.chains) % int(modes.real)
    position = np.array([_start(target, modes, one, random) for one in mode.tolist()])
    tuner, kept = _tuner(_FIRST_STEP), list[tuple[np.ndarray, Chains]]()
    warm, blocks = -(-settings.warmup // _BLOCK), -(-settings.draws // _BLOCK)
    refits = {round(share * warm) for share in _REFITS} - {warm}
    for block in range(warm + blocks):
        if block < warm:
            progress("Warming up", block * _BLOCK, warm * _BLOCK)
        else:
            progress("Sampling", (block - warm) * _BLOCK, settings.draws)
        key = random.integers(2**32, size=2, dtype=np.uint32)
        controls = np.asarray(block < warm), np.asarray(settings.acceptance)
        tuner, positions, chains = _advance(
            modes.standardised(mode, position), target, modes, mode, tuner, key, *controls
        )
        position, mode = positions[:, -1], chains.mode[:, -1]
        kept.append((positions, chains))
        if block + 1 in refits:
            visited = np.concatenate([chains.mode.ravel() for _, chains in kept])
            modes = modes.refitted(visited, np.concatenate([x.reshape(-1, x.shape[-1]) for x, _ in kept]))
            tuner = _tuner(np.exp(tuner.log_step_size_avg))
        if block + 1 in {*refits, warm}:
            kept = []
    parts = zip(*(chains for _, chains in kept), strict=True)
    return Chains(*(np.concatenate(part, axis=1)[:, : settings.draws] for part in parts))


def _start(target: Target, modes: Modes, mode: int, random: np.random.Generator) -> np.ndarray:
    """Draw from a mode's approximation, and move towards its centre until the likelihood exists."""
    centre, move = modes.centres[mode], modes.roots[mode] @ random.standard_normal(modes.centres.shape[1])
    return next((x for x in (centre + move / 4**k for k in range(8)) if is_possible(target, x)), centre)


def _tuner(step_size: float) -> Any:
    """Start the dual averaging of the step size. Its target matters only to the updates."""
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    with jax.enable_x64():
        return jax.tree.map(np.asarray, dual_averaging_adaptation(0.8)[0](float(step_size)))


def advance(
    standard: Array, target: Target, modes: Modes, mode: Array, tuner: Any, key: Array, adapts: Array, acceptance: Array
) -> tuple[Any, Array, Chains]:
    """Run every chain for a block of iterations, with one step size for all."""
    import blackjax
    from blackjax.adaptation.step_size import dual_averaging_adaptation
    from blackjax.mcmc.hmc import HMCState

    nuts, tune = blackjax.nuts.build_kernel(), dual_averaging_adaptation(acceptance)[1]

    @jax.jit  # so that it is traced once
    def log_density(standard: Array, mode: Array) -> Array:
        position = modes.position(mode, standard)
        return log_posterior(position, target) + modes.log_shares(position)[mode] + modes.log_sizes[mode]

    def iterate(state: Any, mode: Array, key: Array, step_size: Array) -> tuple[Any, Array, Array, Array, Chains]:
        choice, chance, trajectory = jax.random.split(key, 3)
        is_new = jnp.isnan(state.logdensity)  # a block begins with a jump to the same mode, which evaluates the state
        other = jnp.where(is_new, mode, (mode + jax.random.randint(choice, (), 1, modes.real)) % modes.real)
        proposed = HMCState(state.position, *jax.value_and_grad(log_density)(state.position, other))
        is_likely = jnp.log(jax.random.uniform(chance)) < proposed.logdensity - state.logdensity
        jumps = is_new | (is_likely & jnp.isfinite(proposed.logdensity_grad).all())
        state, mode = jax.tree.map(lambda new, old: jnp.where(jumps, new, old), (proposed, other), (state, mode))

        state, info = nuts(trajectory, state, lambda x: log_density(x, mode), step_size, jnp.ones(len(state.position)))
        position = modes.position(mode, state.position)
        values, log_det = target.parameters(position)
        density = state.logdensity - modes.log_shares(position)[mode] - modes.log_sizes[mode] - log_det
        # One that stops at the edge of the model's domain is rejected as it should be, and is no sign of a fault.
        ends = jnp.stack([info.trajectory_leftmost_state.position, info.trajectory_rightmost_state.position])
        is_stopped = jax.vmap(lambda end: target.is_ruled_out(modes.position(mode, end)))(ends).any()
        report: Any = (values, density, mode, info.is_divergent & ~is_stopped, info.num_integration_steps, info.energy)
        return state, mode, info.acceptance_rate, position, Chains(*report)

    def step(carry: tuple[Any, Array, Any], key: Array) -> tuple[tuple[Any, Array, Any], tuple[Array, Chains]]:
        state, mode, tuner = carry
        step_size = jnp.exp(jnp.where(adapts, tuner.log_step_size, tuner.log_step_size_avg))
        keys = jax.random.split(key, len(mode))
        state, mode, accepted, position, report = jax.vmap(iterate, (0, 0, 0, None))(state, mode, keys, step_size)
        tuner = jax.tree.map(lambda new, old: jnp.where(adapts, new, old), tune(tuner, accepted.mean()), tuner)
        return (state, mode, tuner), (position, report)

    first = HMCState(standard, jnp.full(len(mode), jnp.nan), jnp.zeros_like(standard))
    keys = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"), _BLOCK)
    (_, _, tuner), found = lax.scan(step, (first, mode, tuner), keys)
    return tuner, *jax.tree.map(lambda x: x.swapaxes(0, 1), found)


_advance = Compiled(advance, tuning=tuning)
