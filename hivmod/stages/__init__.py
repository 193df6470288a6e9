"""The pipeline: each stage joins inputs, calibration or analysis to a run folder."""
