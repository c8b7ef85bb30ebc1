"""The public functions and the work behind each command, one module for each task.

They check options, call the pipeline or the science, and write files. Science belongs below.
"""
