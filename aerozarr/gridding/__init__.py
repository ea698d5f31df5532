"""Level 2 granules to per-sensor and merged slots."""
