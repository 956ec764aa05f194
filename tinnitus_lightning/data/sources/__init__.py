"""Every source of data becomes the same cohort table."""
