"""What a job does to an image, in words for the output's header."""

from __future__ import annotations

from fastsr.imaging.geometry import half_width
from fastsr.job.report import chosen_flags
from fastsr.job.stack import Plan
from fastsr.pipeline.recipe import Recipe
from fastsr.pipeline.restorer import Restorer
from fastsr.solvers.richardson_lucy import RichardsonLucySolver
from fastsr.version import VERSION


def history(plan: Plan) -> list[str]:
    """One line for each fact. Of a stack, or of channels with their own blurs, it tells of the first."""
    found, recipe, options = plan.degradation.channels[0], plan.channels[0].recipe, plan.options
    origin = f"estimated with confidence {found.confidence:.2f}" if options.kernel is None else "given"
    noise = f"noise {found.noise:.4g}"
    if model := found.noise_model:
        noise = f"noise: gain {model.gain:.4g}, offset {model.offset:.6g}, read noise {model.read_noise:.4g}"
    lines = [
        f"version {VERSION}, deconvolved and enlarged {max(plan.grid.zooms):.4g} times",
        f"method {options.solver}{_particulars(recipe, learned=options.is_learned)}",
        f"PSF {origin}, FWHM {half_width(found.kernel):.3g} output pixels",
        noise,
        "the noise is now correlated between pixels",
        *chosen_flags(options),
    ]
    return [f"fastsr: {line}" for line in lines]


def _particulars(recipe: Recipe, *, learned: bool) -> str:
    restorer = recipe.restorers[0]
    if isinstance(restorer, Restorer) and isinstance(solver := restorer.solvers[0], RichardsonLucySolver):
        return f", {solver.steps} accelerated iterations"
    return f", prior {recipe.priors[0]}" if learned else ""
