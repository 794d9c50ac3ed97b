"""Linear models on HiGHS."""
