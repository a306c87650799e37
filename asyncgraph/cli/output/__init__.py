"""What commands show: result rows, the progress bar and plots.
Start with `streams`, which guards standard output and standard error.
"""
