from .matching import matchups as matchups
from .scoring import binned_means as binned_means
from .scoring import compare_matchups as compare_matchups
from .scoring import diurnal_bias as diurnal_bias
from .scoring import diurnal_cycle as diurnal_cycle
from .scoring import statistics as statistics
from .surveying import survey as survey
