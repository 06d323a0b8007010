"""The Pyomo formulations and their solution by HiGHS."""
