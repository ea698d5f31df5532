from .building import build as build
from .fitting import fit as fit
from .lazy import reconstruct as reconstruct
from .model import read_model as read_model
from .region_maps import regions as regions
from .report_job import report as report
