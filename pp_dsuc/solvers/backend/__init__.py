"""Linear and mixed-integer programmes on HiGHS. Nothing here knows of power systems."""
