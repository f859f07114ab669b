"""Algorithms by problems by seeds, kept in a folder, with the tables and plots of a paper."""

from evojax_mo.runner.cluster import join_processes
from evojax_mo.studies._outcome import StudyResult, load
from evojax_mo.studies._study import Study

__all__ = ["Study", "StudyResult", "join_processes", "load"]
