"""Which inputs drive a stress."""

from stresslib.sensitivity.distances import measures
from stresslib.sensitivity.ranking import ranked, shortfall_ranking
from stresslib.sensitivity.reverse import reverse_forward

__all__ = ["measures", "ranked", "reverse_forward", "shortfall_ranking"]
