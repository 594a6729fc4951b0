"""What the process that workers are forked from does first. Only that process imports this."""

import gc
import importlib

from esurge_py.runs.process import tune_process

tune_process()
importlib.import_module("esurge_py.estimation.fitting")
gc.freeze()  # so that the workers share these objects' memory
