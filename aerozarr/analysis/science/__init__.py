"""The statistics and the places of an evaluation: arrays in, arrays out."""
