"""Parameter uncertainty: how far a stress's sensitivities, and their ranking, can be trusted."""

from stresslib.bootstrap.protocol import Model, ModelWithDensity, ModelWithObservations

__all__ = ["Model", "ModelWithDensity", "ModelWithObservations"]
