from .arrays import pressure_from_elevation as pressure_from_elevation
from .arrays import quality_flag as quality_flag
from .arrays import surface_reflectance as surface_reflectance
from .arrays import toa_reflectance as toa_reflectance
from .coefficients import load_coefficients as load_coefficients
from .correcting import correct as correct
from .science.reflectance import Flag as Flag
from .study_job import study as study
