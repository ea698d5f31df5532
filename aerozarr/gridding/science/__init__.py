"""The equations of Gupta et al. (2024): arrays in, arrays out."""
