"""The one warm-up that users call."""

from importlib import import_module

__all__ = ["warm_up"]

_ENGINE = "rerail.engine.warm_up"
_PLANNERS = ("rerail.planning.rostering.phases", "rerail.planning.cyclic.solve", "rerail.planning.workshop.schedule")


def warm_up(*, planners: bool = False) -> None:
    """Load the engine's kernels, or compile and keep them. With `planners`, those of the planning commands too."""
    from rerail.solving.kernels import compile_ahead

    modules = [_ENGINE, *(_PLANNERS if planners else ())]
    compile_ahead(modules)
    for module in modules:
        import_module(module).warm_up()
