"""Cloud screening of Datasets and granules, and the comparison of its schemes."""
